/** With a PURE mark on its call, a bundler drops the whole definition if nothing uses it. */
export function define<Defined>(definition: () => Defined): Defined {
  return definition();
}
