// Lets a block use what earlier blocks of its page declared, while it stays free to declare the same names again.
import ts from "typescript";
import type { Block } from "./blocks.js";

export interface BlockModule {
  readonly block: Block;
  /** Within a folder that the page has to itself. */
  readonly path: string;
  /** The block's code with lines added only after it, so that places in it stay true. */
  readonly text: string;
}

interface Name {
  readonly name: string;
  readonly isType: boolean;
}

function namesDeclaredBy(node: ts.Node): Name[] {
  if (ts.isVariableStatement(node)) return node.declarationList.declarations.flatMap(namesDeclaredBy);
  if (ts.isImportDeclaration(node)) return node.importClause ? namesDeclaredBy(node.importClause) : [];
  if (ts.isNamedImports(node) || ts.isObjectBindingPattern(node) || ts.isArrayBindingPattern(node))
    return [...node.elements].flatMap(namesDeclaredBy);

  const { name } = node as ts.NamedDeclaration;
  const more = ts.isImportClause(node) && node.namedBindings ? namesDeclaredBy(node.namedBindings) : [];
  if (!name || (ts.isModuleDeclaration(node) && (ts.isStringLiteral(name) || name.getText() === "global"))) return more;
  if (!ts.isIdentifier(name)) return namesDeclaredBy(name);
  const isType =
    ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node) || ts.isTypeOnlyImportDeclaration(node);
  return [{ name: name.text, isType }, ...more];
}

function namesOf({ code, extension }: Block): Name[] {
  const { statements } = ts.createSourceFile(`block${extension}`, code, ts.ScriptTarget.Latest, true);
  const names = statements.flatMap(namesDeclaredBy);
  // A name that is both a value and a type travels as a value, which carries the type along.
  const valuesLast = [...names.filter(({ isType }) => isType), ...names.filter(({ isType }) => !isType)];
  return [...new Map(valuesLast.map((one) => [one.name, one])).values()];
}

export function modulesOf(blocks: readonly Block[]): BlockModule[] {
  const scope = new Map<string, Name & { readonly path: string }>();
  const keyword = ({ isType }: Name) => (isType ? "type " : "");
  const taken = new Set<string>();
  return blocks.map((block) => {
    // A file that is shown again is checked again, and imports go on meaning the first.
    const isFirst = block.fileName && !taken.has(block.fileName);
    const path = isFirst
      ? block.fileName
      : (block.fileName ?? `block${block.extension}`).replace(/(?=\.\w+$)/, `.${block.line}`);
    taken.add(path);

    const own = namesOf(block);
    for (const { name } of own) scope.delete(name);
    const inherited = block.fileName
      ? []
      : [...scope.values()].filter(({ isType }) => !isType || block.extension === ".ts");
    const imports = inherited.map(
      (one) => `import { ${keyword(one)}$${one.name} as ${one.name} } from "./${one.path.replace(/\.ts$/, ".js")}";`,
    );
    for (const one of own) scope.set(one.name, { ...one, path });
    const exports = own.map((one) => `${keyword(one)}${one.name} as $${one.name}`);
    return { block, path, text: [block.code, ...imports, `export { ${exports.join(", ")} };`].join("\n") };
  });
}
