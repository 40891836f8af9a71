// Each package's `prepack`. A tarball of its bare folder would lack its licence and addons, and name its siblings loosely.
console.error('polytopic: packages are not packed or published one by one; run "npm run pack" at the root');
process.exit(1);
