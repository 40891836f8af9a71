import { FlatcRunner } from "flatc-wasm/runner";

/** Real flatc on some files, of which `entry` is the schema. */
export async function flatcOn(files, entry, ...flags) {
  const flatc = await FlatcRunner.init();
  for (const [path, data] of Object.entries(files)) flatc.mountFile(`/in/${path}`, data);
  const run = (options, input, output) => {
    const args = ["--no-warnings", "-o", "/out", ...flags, ...options, `/in/${entry}`, ...input];
    const { code, stdout, stderr } = flatc.runCommand(args);
    if (code !== 0 || /error:/.test(stderr)) throw new Error(`flatc: ${`${stdout}${stderr}`.slice(-500)}`);
    const { FS } = flatc.Module;
    const name = FS.readdir("/out").find((file) => file.startsWith("data.") && file.endsWith(".json") === output);
    const bytes = FS.readFile(`/out/${name}`);
    FS.unlink(`/out/${name}`);
    return bytes;
  };
  return {
    binary(json) {
      flatc.mountFile("/data.json", json);
      return run(["--binary"], ["/data.json"], false);
    },
    /** flatc verifies a buffer, alignment included, before it prints it. */
    text(bytes, ...more) {
      flatc.mountFile("/data.bin", bytes);
      const options = ["--json", "--strict-json", "--raw-binary", ...more];
      return new TextDecoder().decode(run(options, ["--", "/data.bin"], true));
    },
  };
}
