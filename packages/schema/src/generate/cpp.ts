import type { EnumType, MessageSchema, ScalarType, Type } from "@polytopic/core";
import {
  type Catalog,
  comment,
  type Definition,
  GENERATED_NOTICE,
  isScalar,
  Scope,
  traitsOf,
  variantTags,
} from "@polytopic/core/loading";
import { fileOf, floatText, hexOf, indented, itemsOf, namedMembers, quoted, unusualDefault } from "./common.js";
import { runtimeOf } from "./runtimes.js";

const KEYWORDS = `alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t class co_await co_return
co_yield compl concept const const_cast consteval constexpr constinit continue decltype default delete do double dynamic_cast else enum explicit
export extern false float for friend goto if inline int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected
public register reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast struct switch template this
thread_local throw true try typedef typeid typename typeof union unsigned using virtual void volatile wchar_t while xor xor_eq`;
/** Macros of the compiler and the C library that a schema could well have as names. */
const MACROS = `errno i386 linux unix stdin stdout stderr BIG_ENDIAN LITTLE_ENDIAN BYTE_ORDER BUFSIZ DOMAIN EOF HUGE_VAL INFINITY NAN NDEBUG NULL
OVERFLOW UNDERFLOW EXIT_FAILURE EXIT_SUCCESS RAND_MAX SEEK_CUR SEEK_END SEEK_SET SIZE_MAX EACCES EAGAIN EBUSY EDOM EEXIST EFAULT
EINTR EINVAL EIO ENODEV ENOENT ENOMEM ENOSPC EPERM EPIPE ERANGE ETIME ETIMEDOUT INT_MAX INT_MIN E2BIG EADDRINUSE EADDRNOTAVAIL
EADV EAFNOSUPPORT EALREADY EBADE EBADF EBADFD EBADMSG EBADR EBADRQC EBADSLT EBFONT ECANCELED ECHILD ECHRNG ECOMM ECONNABORTED
ECONNREFUSED ECONNRESET EDEADLK EDEADLOCK EDESTADDRREQ EDOTDOT EDQUOT EFBIG EHOSTDOWN EHOSTUNREACH EHWPOISON EIDRM EILSEQ
EINPROGRESS EISCONN EISDIR EISNAM EKEYEXPIRED EKEYREJECTED EKEYREVOKED EL2HLT EL2NSYNC EL3HLT EL3RST ELIBACC ELIBBAD ELIBEXEC
ELIBMAX ELIBSCN ELNRNG ELOOP EMEDIUMTYPE EMFILE EMLINK EMSGSIZE EMULTIHOP ENAMETOOLONG ENAVAIL ENETDOWN ENETRESET ENETUNREACH
ENFILE ENOANO ENOBUFS ENOCSI ENODATA ENOEXEC ENOKEY ENOLCK ENOLINK ENOMEDIUM ENOMSG ENONET ENOPKG ENOPROTOOPT ENOSR ENOSTR ENOSYS
ENOTBLK ENOTCONN ENOTDIR ENOTEMPTY ENOTNAM ENOTRECOVERABLE ENOTSOCK ENOTSUP ENOTTY ENOTUNIQ ENXIO EOPNOTSUPP EOVERFLOW EOWNERDEAD
EPFNOSUPPORT EPROTO EPROTONOSUPPORT EPROTOTYPE EREMCHG EREMOTE EREMOTEIO ERESTART ERFKILL EROFS ESHUTDOWN ESOCKTNOSUPPORT ESPIPE
ESRCH ESRMNT ESTALE ESTRPIPE ETOOMANYREFS ETXTBSY EUCLEAN EUNATCH EUSERS EWOULDBLOCK EXDEV EXFULL FD_SETSIZE FILENAME_MAX
FOPEN_MAX INTMAX_MAX INTMAX_MIN INTMAX_WIDTH INTPTR_MAX INTPTR_MIN INTPTR_WIDTH L_ctermid L_cuserid L_tmpnam MB_CUR_MAX NFDBITS
PDP_ENDIAN POLYTOPIC_CDR_1 PTRDIFF_MAX PTRDIFF_MIN PTRDIFF_WIDTH P_tmpdir RENAME_EXCHANGE RENAME_NOREPLACE RENAME_WHITEOUT
SEEK_DATA SEEK_HOLE SIG_ATOMIC_MAX SIG_ATOMIC_MIN SIG_ATOMIC_WIDTH SIZE_WIDTH TMP_MAX UINTMAX_MAX UINTMAX_WIDTH UINTPTR_MAX
UINTPTR_WIDTH WCHAR_MAX WCHAR_MIN WCHAR_WIDTH WCONTINUED WEOF WEXITED WINT_MAX WINT_MIN WINT_WIDTH WNOHANG WNOWAIT WSTOPPED
WUNTRACED LC_ADDRESS LC_ALL LC_COLLATE LC_CTYPE LC_GLOBAL_LOCALE LC_IDENTIFICATION LC_MEASUREMENT LC_MESSAGES LC_MONETARY LC_NAME
LC_NUMERIC LC_PAPER LC_TELEPHONE LC_TIME`;
const RESERVED = [
  ...`${KEYWORDS} ${MACROS} std polytopic_cdr cdr_fields to_cdr from_cdr Io Self`.split(/\s/),
  ...[8, 16, 32, 64].flatMap((bits) => [`INT${bits}_MIN`, `INT${bits}_MAX`, `UINT${bits}_MAX`]),
];

function primitive(type: ScalarType | EnumType): string {
  const { family, size, signed } = traitsOf(type);
  if (family === "float") return size === 4 ? "float" : "double";
  return family === "bool" ? "bool" : `std::${signed ? "" : "u"}int${size * 8}_t`;
}

/** Octal, because a hexadecimal escape would swallow the letters after it. */
function text(kind: string, value: string): string {
  const octal = (letter: string) =>
    Array.from(new TextEncoder().encode(letter), (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");
  if (kind === "string") return `{${quoted(value, octal)}, ${new TextEncoder().encode(value).length}}`;
  return `{u${quoted(value, (letter) => (letter < "\x80" ? octal(letter) : `\\U${hexOf(letter, 8)}`))}, ${value.length}}`;
}

class CppWriter {
  readonly nameOf: (type: Definition) => string;
  readonly #catalog: Catalog;
  readonly #namespace: string;

  constructor(catalog: Catalog, namespace: string) {
    this.#catalog = catalog;
    this.#namespace = namespace;
    this.nameOf = catalog.name(new Scope(RESERVED));
  }

  enum(type: EnumType): string[] {
    const scope = new Scope(RESERVED);
    const values = Object.entries(type.values).map(([label, number]) => `${scope.claim(label)} = ${number},`);
    return [
      ...comment("//", type.description),
      `enum class ${this.nameOf(type)} : ${primitive(type)} {`,
      ...indented(values),
      "};",
    ];
  }

  message(type: MessageSchema): string[] {
    const { fields, constants } = namedMembers(type, new Scope([...RESERVED, this.nameOf(type)]));
    const body = [
      ...constants.flatMap(({ name, constant: { type, value, description } }) => [
        ...comment("//", description),
        isScalar(type)
          ? `static constexpr ${primitive(type)} ${name} = ${this.#literal(type, value)};`
          : `static constexpr ${this.#value(type, false)}_view ${name}${text(type.kind, value as string)};`,
      ]),
      ...fields.flatMap(({ name, field }) => {
        const unusual = unusualDefault(field);
        const cases =
          field.type.kind === "union"
            ? field.type.variants.map((variant, index) => `${index + 1} is ${variant.name}`)
            : [];
        const initial =
          unusual !== undefined ? ` = ${this.#literal(field.type, unusual)}` : needsZeroing(field.type) ? "{}" : "";
        return [
          ...comment("//", field.description),
          ...comment("// Index", cases.join(", ")),
          `${this.#value(field.type, false)} ${name}${initial};`,
        ];
      }),
      "",
      "template <class Io, class Self>",
      `static void cdr_fields(${fields.length > 0 ? "Io& io, Self& self" : "Io& io, Self&"}) {`,
      ...indented(
        fields.length > 0
          ? fields.map(({ name, field }) => `io.field(${this.#layout(field.type)}{}, "${name}", self.${name});`)
          : ["io.placeholder();"],
      ),
      "}",
    ];
    return [...comment("//", type.description), `struct ${this.nameOf(type)} {`, ...indented(body), "};"];
  }

  /** @param mayRecur Within an optional or a union, where a message that contains itself needs a box. */
  #value(type: Type, mayRecur: boolean): string {
    switch (type.kind) {
      case "message":
      case "enum": {
        // In full, since a field may have the same name.
        const name = `::${this.#namespace}::${this.nameOf(type)}`;
        return mayRecur && this.#catalog.recursive.has(type) ? `polytopic_cdr::Box<${name}>` : name;
      }
      case "string":
      case "wstring":
        return type.kind === "string" ? "std::string" : "std::u16string";
      case "array":
        return type.length === undefined
          ? `std::vector<${this.#value(type.element, false)}>`
          : `std::array<${this.#value(type.element, mayRecur)}, ${type.length}>`;
      case "map":
        return `std::map<${this.#value(type.key, false)}, ${this.#value(type.value, false)}>`;
      case "optional":
        return `std::optional<${this.#value(type.inner, true)}>`;
      case "union":
        return `std::variant<${["std::monostate", ...type.variants.map((variant) => this.#value(variant.type, true))].join(", ")}>`;
      default:
        return primitive(type);
    }
  }

  #layout(type: Type): string {
    const of = (name: string, ...args: (string | number | undefined)[]) =>
      `polytopic_cdr::${name}${args.length > 0 ? `<${args.join(", ")}>` : ""}`;
    switch (type.kind) {
      case "message":
        return of("Message");
      case "string":
      case "wstring":
        return of(type.kind === "string" ? "Text" : "WideText", type.maxLength ?? 0);
      case "array":
        return type.length === undefined
          ? of("Sequence", this.#layout(type.element), type.maxLength ?? 0)
          : of("Fixed", this.#layout(type.element));
      case "map":
        return of("Map", this.#layout(type.key), this.#layout(type.value));
      case "optional":
        return of("Optional", this.#layout(type.inner));
      case "union": {
        const tags = variantTags(type.variants);
        return of(
          "Union",
          ...type.variants.map((variant, index) => of("Case", tags[index], this.#layout(variant.type))),
        );
      }
      default:
        return of("Number");
    }
  }

  #literal(type: Type, value: unknown): string {
    if (type.kind === "array") {
      const items = `{${itemsOf(value)
        .map((item) => this.#literal(type.element, item))
        .join(", ")}}`;
      return type.length === undefined ? items : `{${items}}`;
    }
    if (type.kind === "enum") return `${this.#value(type, false)}{${value}}`;
    if (!isScalar(type)) return this.#value(type, false) + text(type.kind, value as string);
    const { family, size, signed, min } = traitsOf(type);
    if (family === "bigint") return signed && value === min ? "INT64_MIN" : `${value}${signed ? "LL" : "ULL"}`;
    if (family !== "float") return String(value);
    if (Number.isFinite(value)) return floatText(value as number) + (size === 4 ? "f" : "");
    return `${(value as number) < 0 ? "-" : ""}std::numeric_limits<${primitive(type)}>::${Number.isNaN(value) ? "quiet_NaN" : "infinity"}()`;
  }
}

/** The rest construct themselves, and must not be made to while a recursive type is incomplete. */
function needsZeroing(type: Type): boolean {
  return type.kind === "array" ? type.length !== undefined && needsZeroing(type.element) : isScalar(type);
}

export function generateCpp(catalog: Catalog, name: string): string {
  const namespace = new Scope(RESERVED).claim(name);
  const writer = new CppWriter(catalog, namespace);
  return fileOf([
    [`// ${GENERATED_NOTICE}`, "#pragma once"],
    runtimeOf("cdr.hpp"),
    [`namespace ${namespace} {`, "", "using polytopic_cdr::from_cdr;", "using polytopic_cdr::to_cdr;"],
    catalog.messages.filter((type) => catalog.recursive.has(type)).map((type) => `struct ${writer.nameOf(type)};`),
    ...catalog.types.map((type) => (type.kind === "enum" ? writer.enum(type) : writer.message(type))),
    `}  // namespace ${namespace}`,
  ]);
}
