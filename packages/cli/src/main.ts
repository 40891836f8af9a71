import { PolytopicError } from "@polytopic/core";
import { escapeControls } from "@polytopic/core/loading";
import { Command, CommanderError } from "commander";
import { addDemoCommand } from "./demo/command.js";
import { addDoctorCommand } from "./doctor/command.js";
import { exitCodeOf } from "./failure.js";
import { USAGE, withExamples } from "./flags.js";
import { addGraphCommand } from "./graph/command.js";
import { addNodeCommand } from "./node/command.js";
import { addParamCommand } from "./param/command.js";
import { addRecordingCommands } from "./recording/command.js";
import { addRelayCommand } from "./relay/command.js";
import { addRouterCommand } from "./router.js";
import { addActionCommand, addServiceCommand } from "./rpc/command.js";
import { addSchemaCommand } from "./schema/command.js";
import { addStreamCommand } from "./stream/command.js";
import { exitIfStopped, watchOutput } from "./terminal/stop.js";
import { addTopCommand } from "./top/command.js";
import { addTopicCommand } from "./topic/command.js";
import { VERSION } from "./version.js";

const program = new Command("polytopic")
  .description("Typed publish/subscribe for TypeScript")
  .version(VERSION)
  .exitOverride();
withExamples(program, ["topic list -t", "topic echo /chatter --ros", "record --all -o run.mcap"]);
addTopicCommand(program);
addTopCommand(program);
addNodeCommand(program);
addServiceCommand(program);
addActionCommand(program);
addParamCommand(program);
addRecordingCommands(program);
addRelayCommand(program);
addStreamCommand(program);
addGraphCommand(program);
addSchemaCommand(program);
addRouterCommand(program);
addDoctorCommand(program);
addDemoCommand(program);

watchOutput();
try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : USAGE;
  } else if (error instanceof PolytopicError) {
    // Problems start with their place, as editors expect.
    const text = error.problems ? error.message : `polytopic: ${error.message}`;
    console.error("%s", text.split("\n").map(escapeControls).join("\n"));
    process.exitCode = exitCodeOf(error);
  } else {
    throw error;
  }
}
await exitIfStopped();
