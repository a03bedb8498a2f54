// An NDN application that shares no code with tierfwd.
//
//   node ndnts.mjs produce  URI PREFIX < file   publish the file and stay
//   node ndnts.mjs announce URI PREFIX          announce the prefix and stay
//   node ndnts.mjs consume  URI PREFIX > file   fetch the newest version
//   node ndnts.mjs walk     URI PREFIX          print a folder's paths and texts as JSON
//   node ndnts.mjs datasets URI                 print every dataset as JSON
import { buffer } from "node:stream/consumers";

import { produce } from "@ndn/endpoint";
import { Client } from "@ndn/fileserver";
import { Version } from "@ndn/naming-convention2";
import * as nfd from "@ndn/nfdmgmt";
import { TcpTransport, UdpTransport, UnixTransport } from "@ndn/node-transport";
import { Data, Name } from "@ndn/packet";
import { Metadata, retrieveMetadata, serveMetadata } from "@ndn/rdr";
import { BufferChunkSource, fetch, serve } from "@ndn/segmented-object";
import { WsTransport } from "@ndn/ws-transport";

const [mode, uri, prefix] = process.argv.slice(2);
const { protocol, hostname, port, pathname } = new URL(uri);

// UDP is never local, so NDNts registers its prefixes under /localhop there.
const face = await {
  "unix:": () => UnixTransport.createFace({}, pathname),
  "tcp:": () => TcpTransport.createFace({}, hostname, Number(port)),
  "udp:": () => UdpTransport.createFace({}, hostname, Number(port)),
  "ws:": () => WsTransport.createFace({}, uri),
}[protocol]();

const finish = (output) => process.stdout.write(output, () => process.exit(0));

await {
  async produce() {
    const name = new Name(prefix).append(Version, Date.now());
    const source = new BufferChunkSource(await buffer(process.stdin), { chunkSize: 4000 });
    nfd.enableNfdPrefixReg(face);
    serve(name, source, { announcement: false });
    serveMetadata(new Metadata(name), { prefix, pOpts: { announcement: new Name(prefix) } });
  },

  async announce() {
    nfd.enableNfdPrefixReg(face, { PrefixAnn: nfd.PrefixAnn });
    const announcement = await nfd.PrefixAnn.build({ announced: prefix, expirationPeriod: 60_000 });
    produce(prefix, async (interest) => new Data(interest.name), { announcement });
  },

  async consume() {
    const { name } = await retrieveMetadata(prefix, { retx: 3 });
    finish(await fetch(name));
  },

  async walk() {
    const client = new Client(new Name(prefix), { retx: 3 });
    const found = {};
    const folders = [""];
    for (const folder of folders) {
      for await (const { name, isDir } of client.readdir(await client.stat(folder))) {
        const path = folder ? `${folder}/${name}` : name;
        if (isDir) {
          folders.push(path);
          found[`${path}/`] = "";
          continue;
        }
        const file = await client.stat(path);
        const content = await client.readFile(file);
        if (!file.isFile || file.size !== content.length) throw new Error(`${path} has wrong metadata`);
        found[path] = new TextDecoder().decode(content);
      }
    }
    finish(JSON.stringify(found));
  },

  async datasets() {
    const all = {
      general: await nfd.list(nfd.GeneralStatus),
      channels: await nfd.list(nfd.ChannelStatus),
      faces: await nfd.list(nfd.FaceStatus),
      unixFaces: await nfd.list(nfd.FaceQuery({ uriScheme: "unix" })),
      rib: await nfd.list(nfd.RibEntry),
      strategies: await nfd.list(nfd.StrategyChoice),
      cs: await nfd.list(nfd.CsInfo),
    };
    finish(JSON.stringify(all, (_, v) => typeof v === "bigint" ? Number(v) : v instanceof Name ? v.toString() : v));
  },
}[mode]();
