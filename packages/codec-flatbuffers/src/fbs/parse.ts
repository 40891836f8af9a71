import { describe, type Place, type Problems, placeAt, type Source } from "@polytopic/core/loading";

/** A word of the source, such as a name or a value, with the way to its place. */
export interface Word {
  readonly text: string;
  readonly source: Source;
  readonly at: number;
  readonly isString?: boolean;
  /** The `///` comments before it. */
  readonly doc?: string | undefined;
}

export type Attributes = ReadonlyMap<string, Word>;

export interface TypeSyntax {
  readonly name: Word;
  readonly isVector: boolean;
  readonly length?: Word | undefined;
}

/** A field, an enum's value or a union's variant. */
export interface Member {
  readonly name: Word;
  readonly type?: TypeSyntax | undefined;
  readonly value?: Word | undefined;
  readonly attributes: Attributes;
}

export interface Declaration {
  readonly kind: "table" | "struct" | "enum" | "union";
  readonly name: Word;
  readonly namespace: string;
  readonly doc: string | undefined;
  readonly base?: Word | undefined;
  readonly attributes: Attributes;
  readonly members: readonly Member[];
}

export interface FbsFile {
  readonly includes: Word[];
  readonly declarations: Declaration[];
  readonly attributes: string[];
  root?: { readonly name: Word; readonly namespace: string };
  identifier?: Word;
}

export function placeOf({ source, at }: Word): Place {
  return placeAt(source, at);
}

const TOKEN =
  /\s+|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|"(?:[^"\\\n]|\\.){0,4096}"|'(?:[^'\\\n]|\\.){0,4096}'|[-+]?(?:0[xX][\da-fA-F.]*(?:[pP][-+]?\d+)?|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z_][\w.]*)|[\s\S]/gu;
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", t: "\t", r: "\r", b: "\b", f: "\f" };
const KEYWORDS =
  "attribute enum file_extension file_identifier include namespace native_include root_type rpc_service struct table union".split(
    " ",
  );

/** A run of `\x` escapes is bytes of UTF-8. */
function unquoted(text: string): string {
  return text.slice(1, -1).replace(/\\u([\da-f]{4})|((?:\\x[\da-f]{2})+)|\\(.)/gi, (_, wide, bytes, letter) => {
    if (letter) return ESCAPES[letter] ?? letter;
    if (wide) return String.fromCharCode(Number.parseInt(wide, 16));
    const numbers = Uint8Array.from((bytes as string).split("\\").slice(1), (byte) => Number(`0${byte}`));
    return new TextDecoder("utf-8", { ignoreBOM: true }).decode(numbers);
  });
}

/** Ends a declaration. The fault has been noted. */
class Abandon {}

class Parser {
  readonly #file: FbsFile = { includes: [], declarations: [], attributes: [] };
  readonly #source: Source;
  readonly #problems: Problems;
  readonly #matches: Iterator<RegExpExecArray>;
  #word!: Word;
  #namespace = "";
  #depth = 0;

  constructor(source: Source, problems: Problems) {
    this.#source = source;
    this.#problems = problems;
    this.#matches = source.text.matchAll(TOKEN);
    this.#advance();
  }

  parse(): FbsFile {
    while (!this.#isAtEnd()) {
      const start = this.#word;
      try {
        this.#declaration();
      } catch (error) {
        if (!(error instanceof Abandon)) throw error;
        // A keyword within braces may be a field's name, unless it starts its line.
        const resumes = ({ at, text }: Word) =>
          KEYWORDS.includes(text) && (this.#depth <= 0 || this.#source.text[at - 1] === "\n");
        while (!this.#isAtEnd() && (this.#word === start || !resumes(this.#word))) this.#advance();
        this.#depth = 0;
      }
    }
    return this.#file;
  }

  #isAtEnd(): boolean {
    return this.#word.text === "" && !this.#word.isString;
  }

  /** Returns the word that it has passed. */
  #advance(): Word {
    const passed = this.#word;
    const source = this.#source;
    const doc: string[] = [];
    if (passed && !passed.isString) this.#depth += Number(passed.text === "{") - Number(passed.text === "}");
    for (let next = this.#matches.next(); !next.done; next = this.#matches.next()) {
      const { 0: text, index: at } = next.value;
      if (text.startsWith("///")) doc.push(text.slice(3).trim());
      if (text.startsWith("/*") && (text.length < 4 || !text.endsWith("*/")))
        this.#problems.add(placeAt(source, at), "this comment has no end");
      if (/^(\s|\/[/*])/.test(text)) continue;
      const isString = text.length > 1 && /^["']/.test(text);
      this.#word = {
        text: isString ? unquoted(text) : text,
        source,
        at,
        isString,
        doc: doc.join("\n").trim() || undefined,
      };
      return passed;
    }
    this.#word = { text: "", source, at: source.text.trimEnd().length };
    return passed;
  }

  #fail(expected: string): never {
    const got = this.#isAtEnd() ? "the end of the file" : describe(this.#word.text);
    this.#problems.add(placeOf(this.#word), `expected ${expected}, got ${got}`);
    throw new Abandon();
  }

  #accept(text: string): boolean {
    return this.#word.text === text && !this.#word.isString && Boolean(this.#advance());
  }

  #expect(text: string): void {
    if (!this.#accept(text)) this.#fail(`"${text}"`);
  }

  #name(isDotted = false): Word {
    const pattern = isDotted ? /^[A-Za-z_]\w*(\.[A-Za-z_]\w*){0,63}$/ : /^[A-Za-z_]\w*$/;
    return !this.#word.isString && pattern.test(this.#word.text) ? this.#advance() : this.#fail("a name");
  }

  #string(): Word {
    return this.#word.isString ? this.#advance() : this.#fail("text in quotes");
  }

  #value(): Word {
    const word = this.#word;
    if (!this.#accept("[")) return word.isString || /\w/.test(word.text) ? this.#advance() : this.#fail("a value");
    this.#expect("]");
    return { ...word, text: "[]" };
  }

  #attributes(): Attributes {
    const attributes = new Map<string, Word>();
    if (!this.#accept("(")) return attributes;
    do {
      const name = this.#word.isString ? this.#advance() : this.#name();
      attributes.set(name.text, this.#accept(":") ? this.#value() : name);
    } while (this.#accept(","));
    this.#expect(")");
    return attributes;
  }

  #type(): TypeSyntax {
    if (!this.#accept("[")) return { name: this.#name(true), isVector: false };
    if (this.#word.text === "[") this.#fail("a name, since a vector cannot hold vectors");
    const name = this.#name(true);
    const length = this.#accept(":") ? this.#value() : undefined;
    this.#expect("]");
    return { name, isVector: true, length };
  }

  #member(kind: Declaration["kind"]): Member {
    const isField = kind === "table" || kind === "struct";
    const name = this.#name(kind === "union");
    if (isField) this.#expect(":");
    const type = isField || (kind === "union" && this.#accept(":")) ? this.#type() : undefined;
    const value = this.#accept("=") ? this.#value() : undefined;
    const attributes = this.#attributes();
    if (isField) this.#expect(";");
    else if (this.#word.text !== "}") this.#expect(",");
    return { name, type, value, attributes };
  }

  #definition(kind: Declaration["kind"], doc: string | undefined): void {
    const name = this.#name();
    const members: Member[] = [];
    const base = (kind === "enum" || kind === "union") && this.#accept(":") ? this.#name() : undefined;
    if (kind === "enum" && !base) this.#fail(`":" and the enum's integer type`);
    // Declared even if its body is broken, so that its users are not reported too.
    this.#file.declarations.push({
      kind,
      name,
      namespace: this.#namespace,
      doc,
      base,
      attributes: this.#attributes(),
      members,
    });
    this.#expect("{");
    while (!this.#accept("}")) members.push(this.#member(kind));
  }

  #declaration(): void {
    if (this.#word.isString || !KEYWORDS.includes(this.#word.text)) this.#fail("a declaration such as table or enum");
    const { text: keyword, doc } = this.#advance();
    const file = this.#file;
    if (keyword === "table" || keyword === "struct" || keyword === "enum" || keyword === "union") {
      this.#definition(keyword, doc);
      return;
    }
    if (keyword === "rpc_service") {
      while (!this.#accept("}")) if (this.#isAtEnd() || !this.#advance()) this.#fail('"}"');
      return;
    }
    if (keyword === "namespace") this.#namespace = this.#word.text === ";" ? "" : this.#name(true).text;
    else if (keyword === "root_type") file.root = { name: this.#name(true), namespace: this.#namespace };
    else if (keyword === "attribute") file.attributes.push((this.#word.isString ? this.#advance() : this.#name()).text);
    else if (keyword === "include") file.includes.push(this.#string());
    else if (keyword === "file_identifier") file.identifier = this.#string();
    else this.#string();
    this.#expect(";");
  }
}

/** After a syntax error it goes on from the next declaration. */
export function parseFbsFile(source: Source, problems: Problems): FbsFile {
  return new Parser(source, problems).parse();
}
