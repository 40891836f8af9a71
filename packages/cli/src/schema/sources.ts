import { loadFbs } from "@polytopic/codec-flatbuffers";
import { loadProto } from "@polytopic/codec-protobuf";
import { PolytopicError, type SchemaSet } from "@polytopic/core";
import { findDefinitions, Problems, schemaSet } from "@polytopic/core/loading";
import { loadSchemas, localPath, repositoryFolders } from "@polytopic/schema";
import { allStandardMessages } from "../types/standard.js";

const EXTENSIONS = [".msg", ".srv", ".action", ".yaml", ".yml", ".proto", ".fbs"];

/** Loads definitions of every kind, and throws the problems of all together. */
export async function loadAnyKind(given: readonly string[], includes: readonly string[] = []): Promise<SchemaSet> {
  const problems = new Problems();
  const [paths, include] = [given.map(localPath), includes.map(localPath)];
  const found = findDefinitions(paths, EXTENSIONS, problems);
  const withExtension = (pattern: RegExp) => found.filter(({ path }) => pattern.test(path));
  const sets: SchemaSet[] = [];
  const load = async (files: readonly string[], loader: (files: readonly string[]) => Promise<SchemaSet>) => {
    try {
      if (files.length > 0) sets.push(await loader(files));
    } catch (error) {
      if (!(error instanceof PolytopicError) || !error.problems) throw error;
      for (const problem of error.problems) problems.add(problem, problem.message);
    }
  };
  for (const { path } of found)
    if (!EXTENSIONS.some((extension) => path.toLowerCase().endsWith(extension)))
      problems.add({ file: path }, `expected a ${EXTENSIONS.join(", ")} file`);
  const importRoots = () => ({ include: [...include, ...repositoryFolders().values()] });
  // YAML goes by the folder that it was found in, for only the loader can tell whether it holds schemas.
  const rosAndYaml = withExtension(/\.(msg|srv|action|ya?ml)$/i).map(({ path, root }) => root ?? path);
  await load([...new Set(rosAndYaml)], (files) =>
    // Importing ROS's standard types takes a while, so they are tried only if the files cannot do without.
    loadSchemas(files, { include, allowEmpty: true }).catch(async () =>
      loadSchemas(files, { include, allowEmpty: true, fallbacks: await allStandardMessages() }),
    ),
  );
  await load(
    withExtension(/\.proto$/i).map(({ path }) => path),
    (files) => loadProto(files, importRoots()),
  );
  await load(
    withExtension(/\.fbs$/i).map(({ path }) => path),
    (files) => loadFbs(files, importRoots()),
  );
  const listed = sets.flatMap((set) => [...set, ...set.enums]);
  if (listed.length === 0 && problems.count === 0)
    for (const file of given) problems.add({ file }, "it has no definitions");
  problems.throwIfAny();
  const messages = listed.filter((type) => type.kind === "message");
  // A short name is left to the set of all kinds, which notices if two share it.
  const imported = (name: string) => (/[./]/.test(name) ? sets.find((set) => set.has(name))?.get(name) : undefined);
  return schemaSet(listed, new Map(messages.map((type) => [type.name, type])), imported);
}
