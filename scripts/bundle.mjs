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

const { outputFiles } = await build({
  entryPoints: {
    widget: "widget/main.js",
    extras: "widget/extras/main.js",
    checkbox: "widget/checkbox.js",
  },
  outdir: "flask_consent/static",
  bundle: true,
  minify: true,
  target,
  plugins: [inlineStyles],
  write: false,
});

for (const { path, text } of outputFiles) {
  if (!process.argv.includes("--check")) {
    await writeFile(path, text);
  } else if ((await readFile(path, "utf8").catch(() => "")) !== text) {
    console.error(`${path} is out of date. Run \`make bundle\`.`);
    process.exitCode = 1;
  }
}
