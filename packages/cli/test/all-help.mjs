// Prints the help of every command of the built program as JSON, which saves starting it once for each.
import { Command } from "commander";

function helpBelow(command, words) {
  let help = "";
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  const below = command.commands.flatMap((one) => helpBelow(one, [...words, one.name()]));
  return [{ name: words.join(" "), isGroup: below.length > 0, help }, ...below];
}

Command.prototype.parseAsync = async function () {
  console.log(JSON.stringify(helpBelow(this, [])));
};
await import("../dist/main.js");
