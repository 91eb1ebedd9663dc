// Follows the server's live stream, and notices when it falls silent.

/** Heartbeats come each second. This long without one is the loss of the server. */
export const silence = 3500;

/**
 * @typedef {object} News
 * @property {"heartbeat" | "event" | "opened" | "lost" | "ended"} type
 * @property {Record<string, string | boolean>} [data]
 */

/**
 * @param {(news: News) => void} tell
 * @returns {() => void} Connects at once, if there is no connection.
 */
export function follow(tell) {
  let source;
  let timer = 0;
  const expect = (ms) => {
    clearTimeout(timer);
    timer = setTimeout(connect, ms);
  };
  // A connection that hangs reports no error, so it is replaced when it is late.
  function connect() {
    if (source && source.readyState !== EventSource.CLOSED) tell({ type: "lost" });
    source?.close();
    source = new EventSource("/api/v1/events/stream");
    expect(silence);
    source.onopen = () => tell({ type: "opened" });
    for (const type of ["heartbeat", "event"]) {
      source.addEventListener(type, ({ data }) => {
        expect(silence);
        tell({ type, data: JSON.parse(data) });
      });
    }
    source.onerror = async () => {
      const failed = source;
      failed.close();
      expect(1500);
      const session = await fetch("/api/v1/session", { signal: AbortSignal.timeout(1000) }).catch(() => null);
      if (source !== failed) return;
      const ended = session?.status === 401;
      if (ended) expect(10_000);
      tell({ type: ended ? "ended" : "lost" });
    };
  }
  connect();
  return () => source.readyState === EventSource.CLOSED && connect();
}
