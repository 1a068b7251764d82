// Bundles widget/ into flask_consent/static/. With --check, it writes nothing and fails if a built
// file is out of date.

import { readFile, writeFile } from "node:fs/promises";
import { build, transform } from "esbuild";

const target = ["chrome100", "firefox101", "safari16.4"];

/** Imports each stylesheet as a minified string, which the widget adopts into its shadow roots. */
const inlineStyles = {
  name: "inline-styles",
  setup(bundler) {
    bundler.onLoad({ filter: /\.css$/ }, async ({ path }) => {
      const source = await readFile(path, "utf8");
      const { code } = await transform(source, { loader: "css", minify: true, target });
      return { contents: code.trim(), loader: "text" };
    });
  },
};

const options = {
  outdir: "flask_consent/static",
  bundle: true,
  minify: true,
  target,
  plugins: [inlineStyles],
  write: false,
};
const builds = await Promise.all([
  build({ ...options, entryPoints: { checkbox: "widget/checkbox.js", live: "widget/live.js" } }),
  // These have no wrapper function. The server adds one, which passes in `CONFIG`.
  build({
    ...options,
    format: "esm",
    entryPoints: { widget: "widget/main.js", extras: "widget/extras/main.js" },
  }),
]);

for (const { path, text } of builds.flatMap(({ outputFiles }) => outputFiles)) {
  if (!process.argv.includes("--check")) {
    await writeFile(path, text);
  } else if ((await readFile(path, "utf8").catch(() => "")) !== text) {
    console.error(`${path} is out of date. Run \`make bundle\`.`);
    process.exitCode = 1;
  }
}
