import { Problems, placeAt, readSource, yamlReadings } from "@polytopic/core/loading";
import { covers } from "@polytopic/core/transport";

/** Whether a file's heading, such as `/**` or `/robot/*`, takes in a node. */
function isFor(heading: string, node: string): boolean {
  return covers(heading.split("/").filter(Boolean).join("/"), node.slice(1));
}

/** What ROS's parameter files say for one node. What comes later wins, and nested names are joined with dots. */
export async function readParameterFiles(files: readonly string[], node: string): Promise<Map<string, unknown>> {
  const values = new Map<string, unknown>();
  if (files.length === 0) return values;
  const { isMap, isNode, isScalar, parseDocument, visit } = await import("yaml");
  const problems = new Problems();
  for (const file of files) {
    const text = readSource(file, problems)?.text ?? "";
    const [{ text: spaced, document }, rival] = yamlReadings(text, (one) =>
      parseDocument(one, { intAsBigInt: true, prettyErrors: false, merge: true }),
    );
    const source = { file, text: spaced };
    if (rival)
      problems.add(
        placeAt({ file, text }, text.search(/^ *\t/m)),
        "tabs and spaces are mixed, so what nests in what depends on a tab's width; indent with one or the other",
      );
    for (const { pos, message } of document.errors) problems.add(placeAt(source, pos[0]), message);
    if (problems.guessedFiles.has(file) && /^[^#\n]*\P{ASCII}/mu.test(source.text))
      problems.add({ file }, "it is neither UTF-8 nor UTF-16; save it as UTF-8");
    // ROS also takes YAML's older words for true and false, but only in values.
    visit(document, {
      Scalar(key, scalar) {
        if (key !== "key" && scalar.type === "PLAIN" && /^(yes|on|no|off)$/i.test(scalar.source ?? ""))
          scalar.value = /^(yes|on)$/i.test(scalar.source ?? "");
      },
    });
    const take = (name: string, value: unknown): void => {
      if (Object.prototype.toString.call(value) !== "[object Object]") values.set(name, value);
      else for (const [key, inner] of Object.entries(value as object)) take(name ? `${name}.${key}` : key, inner);
    };
    const walk = (tree: unknown, heading: string): void => {
      const place = placeAt(source, (isNode(tree) && tree.range?.[0]) || 0);
      if (!isMap(tree)) problems.add(place, 'expected a node\'s name, and under it "ros__parameters:"');
      for (const { key, value } of isMap(tree) ? tree.items : []) {
        const name = String(isScalar(key) ? key.value : key);
        if (name !== "ros__parameters") walk(value, `${heading}/${name}`);
        else if (isFor(heading, node) && isNode(value)) take("", value.toJS(document) ?? {});
      }
    };
    if (document.contents && document.errors.length === 0) walk(document.contents, "");
  }
  problems.throwIfAny();
  return values;
}
