// A building's workstation, made of @bacnet-js/client. It discovers the device on a
// BACnet/SC hub, reads it, and acknowledges the first alarm that it is notified of.
//
// usage: node workstation.cjs wss://HOST:PORT STEM, with STEM.pem, STEM.key and ca.pem
const { EventEmitter, once } = require("node:events");
const { readFileSync } = require("node:fs");
const { WebSocket } = require("ws");
const { default: Client, ObjectType, PropertyIdentifier, Segmentation, TimeStamp } = require("@bacnet-js/client");

const instance = 1001;
const broadcast = "ffffffffffff";

/** Carries the client's BACnet/IP packets over BACnet/SC. An address is a VMAC in hex. */
class SecureConnect extends EventEmitter {
  /** @param {string} uri @param {string} stem */
  constructor(uri, stem) {
    super();
    const [cert, key, ca] = [`${stem}.pem`, `${stem}.key`, "ca.pem"].map((name) => readFileSync(name));
    this.socket = new WebSocket(uri, "hub.bsc.bacnet.org", { cert, key, ca, minVersion: "TLSv1.3" });
  }

  open() {
    const connectRequest = "06000001" + "020000000099" + "99".repeat(16) + "0640" + "05d9";
    this.socket.on("open", () => this.socket.send(Buffer.from(connectRequest, "hex")));
    this.socket.on("message", (message) => this.receive(message));
  }

  /** @param {Buffer} message */
  receive(message) {
    const [kind, flags] = message;
    if (kind === 0x07) this.emit("listening");
    if (kind !== 0x01) return;
    // After the origin may come the broadcast address, and the Secure Path option.
    const npdu = message.subarray(10 + (flags & 4 ? 6 : 0) + (flags & 1));
    const header = Buffer.from([0x81, flags & 4 ? 0x0b : 0x0a, (npdu.length + 4) >> 8, (npdu.length + 4) & 255]);
    this.emit("message", Buffer.concat([header, npdu]), message.toString("hex", 4, 10));
  }

  /** @param {Buffer} packet @param {number} length @param {string} [to] */
  send(packet, length, to) {
    this.socket.send(Buffer.concat([Buffer.from("01040000" + (to || broadcast), "hex"), packet.subarray(4, length)]));
  }

  getBroadcastAddress() {
    return broadcast;
  }

  getMaxPayload() {
    return 1482;
  }

  close() {
    this.socket.close();
  }
}

async function main() {
  const client = new Client({ transport: new SecureConnect(process.argv[2], process.argv[3]), apduTimeout: 60_000 });
  await once(client, "listening");
  client.whoIs();
  const [iAm] = await once(client, "iAm");
  const peer = iAm.header.sender;
  const device = { type: ObjectType.DEVICE, instance: iAm.payload.deviceId };

  /** @param {{type: number, instance: number}} object @param {number} property */
  const read = async (object, property) => (await client.readProperty(peer, object, property)).values.map((v) => v.value);
  const objects = await read(device, PropertyIdentifier.OBJECT_LIST);
  console.log(`device ${device.instance} "${await read(device, PropertyIdentifier.OBJECT_NAME)}" has ${objects.length} objects`);
  const zone = objects.find((o) => o.type === ObjectType.LIFE_SAFETY_ZONE);
  console.log(`zone "${await read(zone, PropertyIdentifier.OBJECT_NAME)}" is ${await read(zone, PropertyIdentifier.PRESENT_VALUE)}`);

  client.iAmResponse(null, instance, Segmentation.NO_SEGMENTATION, 999);
  client.on("eventNotify", (m) => client.simpleAckResponse(m.header.sender, m.service, m.invokeId));

  const [{ payload: alarm }] = await once(client, "eventNotify");
  const point = alarm.eventObjectId;
  console.log(`object ${point.type}:${point.instance} went to ${alarm.toState}: ${alarm.messageText}`);
  const input = { type: ObjectType.BINARY_INPUT, instance: point.instance };
  console.log(`zone is ${await read(zone, PropertyIdentifier.PRESENT_VALUE)}, input is ${await read(input, PropertyIdentifier.PRESENT_VALUE)}`);

  const [summary] = await client.getEventInformation(peer);
  const notified = once(client, "eventNotify");
  const now = { type: TimeStamp.DATETIME, value: new Date() };
  await client.acknowledgeAlarm(peer, summary.objectId, summary.eventState, "Duty manager", summary.eventTimeStamps[0], now);
  const [{ payload: acknowledgement }] = await notified;
  console.log(`notify type ${acknowledgement.notifyType}: ${acknowledgement.messageText}`);
  client.close();
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
