import { createRequire } from "node:module";

const require = createRequire(import.meta.url);
const specifiers = process.argv.slice(2);
for (const specifier of specifiers) {
  const [imported, required] = [await import(specifier), require(specifier)];
  if (Object.keys(imported).some((name) => imported[name] !== required[name]))
    throw new Error(`${specifier} differs between import and require`);
}
console.log(`${specifiers.length} loaded`);
