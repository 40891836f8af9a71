// The manifests that go into tarballs.
import { basename } from "node:path";
import type { Dependencies, Manifest } from "../workspace/packages.js";
import type { Addon } from "./addons.js";

/**
 * Where an install finds our other packages. With `"folder"` they are the tarballs beside this one, so that npm never
 * asks a registry for a name that someone else may hold.
 */
export type Siblings = "folder" | "registry";

/** As `npm pack` names it. */
export function tarballName({ name, version }: Manifest): string {
  return `${name.replace("@", "").replace("/", "-")}-${version}.tgz`;
}

export function addonManifest({ owner: { manifest }, platform, file }: Addon): Manifest {
  return {
    name: `${manifest.name}-${platform.name}`,
    version: manifest.version,
    description: `The addon of ${manifest.name} for ${platform.name}`,
    license: manifest.license,
    type: "commonjs",
    engines: manifest.engines,
    os: [platform.os],
    cpu: [platform.cpu],
    libc: platform.libc && [platform.libc],
    main: basename(file),
  };
}

export function packedManifest(
  manifest: Manifest,
  ours: readonly Manifest[],
  addons: readonly Addon[],
  siblings: Siblings,
): Manifest {
  // These concern only the workspace. Without `files`, all that was put in the folder is packed.
  const { scripts, files, nx, napi, ...published } = manifest;
  const specOf = (sibling: Manifest, operator: "^" | "") =>
    siblings === "folder" ? `file:${tarballName(sibling)}` : operator + sibling.version;
  const dependencies = { ...manifest.dependencies };
  const peers = { ...manifest.peerDependencies };
  const optional = { ...manifest.optionalDependencies };

  for (const sibling of ours) {
    const { name } = sibling;
    for (const list of [dependencies, peers, optional]) if (name in list) list[name] = specOf(sibling, "^");
    // npm first seeks a peer's file in the wrong folder, and calls it corrupted. One file is installed once either way.
    if (siblings === "folder" && name in peers) {
      delete peers[name];
      dependencies[name] = specOf(sibling, "^");
    }
  }
  // An addon's interface is private, so only that of the very same version will do.
  for (const addon of addons.filter(({ owner }) => owner.manifest.name === manifest.name).map(addonManifest))
    optional[addon.name] = specOf(addon, "");

  const unlessEmpty = (list: Dependencies) => (Object.keys(list).length > 0 ? list : undefined);
  return {
    ...published,
    dependencies: unlessEmpty(dependencies),
    peerDependencies: unlessEmpty(peers),
    // Even empty, this tells loadAddon that the package was packed.
    optionalDependencies: napi ? optional : unlessEmpty(optional),
  };
}
