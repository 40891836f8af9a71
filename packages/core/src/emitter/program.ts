import type { Type } from "../schema/model.js";

/**
 * Collects the source of a compiled codec. Names in it are numbered, never taken from a schema, and a schema's text
 * enters only through `quote` and `literal`.
 *
 * Generated code uses these one-letter names throughout: `r` is the Region, `b` its bytes and `v` its view; `s` and `e`
 * are the payload's start and end, and `p` the position; `x` is the value in hand and `d` its depth in messages.
 */
export class Program {
  readonly #declarations: string[] = [];
  readonly #functions = new Map<string, string>();
  readonly #keys = new Map<Type, number>();
  readonly #structures = new Map<unknown, number>();
  readonly #constants = new Map<string, string>();
  readonly #unwritten: (() => void)[] = [];
  #names = 0;

  /** A name that nothing else has. */
  name(prefix = "t"): string {
    return `${prefix}${this.#names++}`;
  }

  /**
   * The name of the function that plays `role` for `subject`. Each is written once, and later, so that recursive
   * schemas end and the source grows in step with the schema.
   */
  function(role: string, subject: Type, parameters: string, body: () => string): string {
    return this.define(role, subject, (name) => `function ${name}(${parameters}) {\n${body()}\n}`);
  }

  /** Like `function`, for a declaration of any kind. */
  define(role: string, subject: Type, declaration: (name: string) => string): string {
    const key = `${role} ${this.#keyOf(subject)}`;
    const known = this.#functions.get(key);
    if (known) return known;
    const name = this.name(role);
    this.#functions.set(key, name);
    this.#unwritten.push(() => this.#declarations.push(declaration(name)));
    return name;
  }

  /** Containers of equal structure count as one, so that the source does not depend on which objects a schema shares. */
  #keyOf(type: Type): number {
    let key = this.#keys.get(type);
    if (key === undefined) {
      const part = (name: string, value: unknown) =>
        ["element", "key", "value", "inner", "type"].includes(name) ? this.#keyOf(value as Type) : value;
      const structure = type.kind === "message" || type.kind === "enum" ? type : JSON.stringify(type, part);
      key = this.#structures.get(structure) ?? this.#structures.size;
      this.#structures.set(structure, key);
      this.#keys.set(type, key);
    }
    return key;
  }

  /** Names an expression that is evaluated once, when the codec is made. */
  constant(expression: string): string {
    let name = this.#constants.get(expression);
    if (!name) {
      name = this.name("k");
      this.#constants.set(expression, name);
      this.#declarations.push(`const ${name} = ${expression};`);
    }
    return name;
  }

  /** Names a variable that keeps its value between calls. */
  variable(initial: string): string {
    const name = this.name("g");
    this.#declarations.push(`let ${name} = ${initial};`);
    return name;
  }

  /** The body of a function of `runtime` that returns `exported`. It depends on nothing else, so it can be saved. */
  source(runtimeNames: readonly string[], exported: Readonly<Record<string, string>>): string {
    for (const write of this.#unwritten) write();
    this.#unwritten.length = 0;
    const exports = Object.entries(exported).map(([key, name]) => `${key}: ${name}`);
    return lines(
      `"use strict";`,
      `const { ${runtimeNames.join(", ")} } = runtime;`,
      this.#declarations,
      `return { ${exports.join(", ")} };`,
    );
  }
}

type Code = string | false | undefined | readonly Code[];

/** Joins pieces of code, leaving out the absent ones. */
export function lines(...pieces: readonly Code[]): string {
  return pieces
    .map((piece) => (typeof piece === "object" ? piece.map((part) => lines(part)).join("\n") : piece))
    .filter(Boolean)
    .join("\n");
}
