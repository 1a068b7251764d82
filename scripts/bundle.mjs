// Bundles widget/ into flask_consent/static/. With --check, fails where that would change a file.

import { readFile, writeFile } from "node:fs/promises";
import { build, transform } from "esbuild";

const target = ["chrome100", "firefox101", "safari16.4"];

/** Stylesheets enter the bundle as minified strings, for the shadow root to adopt. */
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
  // Bare code: the server wraps these in a function that takes their settings.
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
