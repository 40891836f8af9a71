import type { Announcement, Transport } from "@polytopic/core";
import { type Connection, decodeAnnouncement, encodeAnnouncement, type Frame, Region } from "@polytopic/core/transport";

type Parcel = Omit<Frame, "region" | "start" | "end"> & { readonly bytes: Uint8Array };

type Post = { readonly from: string; readonly to?: string } & (
  | { readonly kind: "who" | "echo" }
  | { readonly kind: "here"; readonly announcement: string }
  | { readonly kind: "welcome" | "taken" | "gone"; readonly sequence: number }
  | { readonly kind: "data"; readonly parcel: Parcel }
);

/** Between the tabs of one origin, or the threads of one process. One that dies without closing goes unnoticed. */
export function broadcast(name: string): Transport {
  return { name: "broadcast", connect: () => connect(name) };
}

async function connect(name: string): Promise<Connection> {
  // A channel does not hear itself, and a node's endpoints must hear one another.
  const [mouth, ear] = [new BroadcastChannel(name), new BroadcastChannel(name)];
  const post = (message: Post) => mouth.postMessage(message);
  const known = new Map<string, Announcement>();
  const listeners = new Map<string, (message: Post) => void>();
  ear.onmessage = ({ data }: MessageEvent<Post>) => {
    if (data.kind === "here") known.set(data.from, decodeAnnouncement(data.announcement));
    for (const [id, listen] of listeners) if ((data.to ?? id) === id) listen(data);
    if (data.kind === "gone") known.delete(data.from);
  };

  /** Resolves once everything that was posted before it has been heard here, and others have had a turn to answer. */
  const catchUp = () =>
    new Promise<void>((resolve) => {
      const id = crypto.randomUUID();
      listeners.set(id, ({ from }) => from === id && listeners.delete(id) && setTimeout(resolve));
      post({ kind: "echo", from: id, to: id });
    });

  /** Announces an endpoint, and gives it the posts of those on its topic that have the other role. */
  const appear = async (self: Announcement, hear: (message: Post, peer: Announcement) => void) => {
    const announce = () => post({ kind: "here", from: self.id, announcement: encodeAnnouncement(self) });
    listeners.set(self.id, (message) => {
      const peer = known.get(message.from);
      if (message.kind === "who") announce();
      else if (peer?.topic === self.topic && peer.role !== self.role) hear(message, peer);
    });
    post({ kind: "who", from: self.id });
    // The question, the answers, and the welcomes that those bring on.
    for (let step = 0; step < 3; step++) await catchUp();
    return async (sequence: number) => {
      listeners.delete(self.id);
      post({ kind: "gone", from: self.id, sequence });
    };
  };

  post({ kind: "who", from: "" });
  await catchUp();
  return {
    async announcements(topic) {
      await catchUp();
      return [...known.values()].filter((one) => (topic ?? one.topic) === one.topic);
    },

    async publisher(self, events) {
      const [history, subscribers] = [[] as Parcel[], new Set<string>()];
      let sequence = 0;
      const leave = await appear(self, (message, { id, depth }) => {
        if (message.kind === "taken") events.acknowledged(id, message.sequence);
        if (message.kind === "gone" && subscribers.delete(id)) events.left(id);
        if (message.kind !== "here" || subscribers.has(id)) return;
        const replay = history.slice(-depth);
        const since = sequence - replay.length;
        subscribers.add(id);
        post({ kind: "welcome", from: self.id, to: id, sequence: since });
        for (const parcel of replay) post({ kind: "data", from: self.id, to: id, parcel });
        events.joined({ id, announcement: known.get(id), since });
      });
      return {
        send({ region, start, end, ...rest }) {
          // The frame's bytes are ours only during this call.
          const parcel = { ...rest, attachment: rest.attachment?.slice(), bytes: region.subarray(start, end).slice() };
          sequence = parcel.sequence;
          if (history.push(parcel) > self.history) history.shift();
          for (const to of subscribers) post({ kind: "data", from: self.id, to, parcel });
        },
        close: () => leave(sequence),
      };
    },

    async subscriber(self, events) {
      const leave = await appear(self, (message, announcement) => {
        const { id } = announcement;
        if (message.kind === "welcome") events.joined({ id, announcement, since: message.sequence });
        if (message.kind === "gone") events.left(id, message.sequence);
        if (message.kind !== "data") return;
        const { bytes, ...rest } = message.parcel;
        events.deliver({ ...rest, region: new Region(bytes), start: 0, end: bytes.length, publisher: id });
      });
      return {
        acknowledge: (to, sequence) => post({ kind: "taken", from: self.id, to, sequence }),
        close: () => leave(0),
      };
    },

    async close() {
      mouth.close();
      ear.close();
    },
  };
}
