import { setTimeout as sleep } from "node:timers/promises";
import { cdr } from "@polytopic/codec-cdr";
import { action, type ClientGoal, type PolytopicError, service, t } from "@polytopic/core";
import { isSound, SAMPLE_FIELDS, sampleOf } from "../samples.js";
import { cast, fault, PATIENCE } from "./cast.js";

const echo = service("echo", t.service("soak/Echo", { request: SAMPLE_FIELDS, response: SAMPLE_FIELDS }), cdr);
const CountSchema = t.action("soak/Count", { goal: {}, feedback: SAMPLE_FIELDS, result: { count: t.uint32 } });
const counting = action("count", CountSchema, cdr, { reconnectMs: PATIENCE.timeoutMs });

const calls = { answered: 0, serverLost: 0 };
let goal: ClientGoal<typeof CountSchema> | undefined;

export const callsStatus = () => ({ ...calls });

export const callRoles = {
  async serve(): Promise<void> {
    await cast.node.serve(echo, async (request) => {
      if (!isSound(request)) fault(`request ${request.n} is corrupt`);
      await sleep(request.n % 3);
      return request;
    });
  },

  /** Every call must end in its own answer or in NO_SERVER. One that times out has hung. */
  async call(): Promise<void> {
    const client = await cast.node.client(echo);
    for (let n = 1; n <= 1e7 && cast.running; n++) {
      try {
        const answer = await client.call(sampleOf(n, n % 100), PATIENCE);
        if (answer.n !== n || !isSound(answer)) fault(`call ${n} got a corrupt answer, or that to call ${answer.n}`);
        calls.answered++;
      } catch (error) {
        if ((error as PolytopicError).code !== "NO_SERVER") throw error;
        calls.serverLost++;
      }
      await sleep(2);
    }
  },

  /** Its goals give feedback until the process is told to stop. */
  async serveGoals(): Promise<void> {
    await cast.node.serve(counting, {
      keepResultMs: PATIENCE.timeoutMs,
      async execute({ feedback }) {
        let count = 0;
        for (; count < 1e6 && cast.running; await sleep(5)) feedback(sampleOf(++count, 8));
        return { count };
      },
    });
  },

  async startGoal(): Promise<void> {
    goal = await (await cast.node.client(counting)).send({}, PATIENCE);
  },

  async followGoal() {
    if (!goal) throw new Error("no goal was started");
    let [received, last] = [0, 0];
    for await (const sample of goal.feedback) {
      if (!isSound(sample) || sample.n <= last)
        fault(`feedback ${sample.n}, after ${last}, is corrupt or out of order`);
      [received, last] = [received + 1, sample.n];
    }
    const { status, value } = await goal.result();
    return { status, sent: value.count, received, missed: goal.missedFeedback };
  },
};
