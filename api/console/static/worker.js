// One stream for all of a browser's tabs: it has only six connections to a host,
// and a stream for each tab would leave none to acknowledge an alarm with.
import { follow } from "./stream.js";

const tabs = new BroadcastChannel("stream");
// A new tab may bring a new login.
self.onconnect = follow((news) => tabs.postMessage(news));
