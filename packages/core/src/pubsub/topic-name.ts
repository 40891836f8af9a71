import { describe, PolytopicError } from "../errors.js";

const MAX_NAME_LENGTH = 1024;

function isWildcard(part: string): boolean {
  return part === "*" || part === "**";
}

export function hasWildcard(name: string): boolean {
  return name.includes("*");
}

/** Returns the name without a leading slash. */
export function checkTopicName(given: unknown): string {
  const name = typeof given === "string" ? given.replace(/^\//, "") : "";
  const parts = name.split("/");
  let fault: string | undefined;
  if (name === "" || name.length > MAX_NAME_LENGTH) fault = `must be 1 to ${MAX_NAME_LENGTH} characters of text`;
  else if (parts.includes("")) fault = "cannot have an empty part between slashes, or end in one";
  // Network transports give these characters a meaning, and a name must work on every transport.
  else if (/[$?#\p{Cc}\p{Cs}]/u.test(name)) fault = "cannot contain $ ? # or control characters";
  else if (parts.some((part) => hasWildcard(part) && !isWildcard(part)))
    fault = "can have * and ** only as whole parts";
  else if (name.includes("**/*")) fault = "cannot have a wildcard right after **; write */** or **";
  if (fault) throw new PolytopicError("INVALID_ARGUMENT", `a topic's name ${fault}, got ${describe(given)}`);
  return name;
}

/** Whether a name with or without wildcards covers one without. As in Zenoh, no wildcard covers a part that starts with @. */
export function covers(pattern: string, name: string): boolean {
  if (!hasWildcard(pattern)) return pattern === name;
  const parts = name.split("/");
  // Whether the pattern so far covers the first so many parts.
  let reached = [true, ...parts.map(() => false)];
  for (const step of pattern.split("/")) {
    const next = [step === "**" && reached[0] === true];
    for (const [index, part] of parts.entries()) {
      const fits = isWildcard(step) ? !part.startsWith("@") : step === part;
      next.push(
        step === "**" ? reached[index + 1] === true || (fits && next[index] === true) : fits && reached[index] === true,
      );
    }
    reached = next;
  }
  return reached.at(-1) === true;
}
