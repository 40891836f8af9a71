import { booksOf } from "../audit.js";
import { ENDING_CODE, ENDINGS, MISUSE_NAMES } from "../roles/misuse.js";
import { onWays, WAYS } from "../ways.js";

const WORKERS = { name: "workers", overflow: "wait", depth: 4 } as const;

export const misuses = onWays("misuse", WAYS, async (stage, way) => {
  const actor = await stage.join("misuser", way.reach);
  for (const name of MISUSE_NAMES) {
    stage.step(name);
    await actor.ask("misuse", name);
  }
  await actor.ask("subscribe", WORKERS, { lossless: false });
  const workers = stage.size(100, 2);
  for (let count = 0; count < workers; count++) {
    const [after, delayMs] = [count % 2 === 0 ? "working" : "starting", stage.random.below(60)] as const;
    stage.step(`terminating a worker ${delayMs} ms after it is ${after}`);
    await actor.ask("terminateWorker", after, delayMs);
    await stage.until("the worker has left its topic", async () => (await booksOf(actor, WORKERS.name)).matches === 0);
  }
  if ((await booksOf(actor, WORKERS.name)).messages === 0) throw new Error("no worker was heard, so nothing was shown");
  stage.step("ending processes with everything open");
  await Promise.all(
    ENDINGS.map(async (ending) => {
      const quitter = await stage.join(`process that ends by ${ending}`, way.reach);
      void quitter.ask("end", ending);
      const { code, signal } = await quitter.expectEnd();
      if (code !== ENDING_CODE || quitter.output.includes("panicked"))
        throw new Error(`the ${quitter.name} gave ${signal ?? `exit code ${code}`}, not ${ENDING_CODE}`);
    }),
  );
  await stage.dismiss([actor], ["MESSAGES_DROPPED"]);
  return `${MISUSE_NAMES.length} misuses, ${workers} workers terminated, ${ENDINGS.length} exits with everything open`;
});
