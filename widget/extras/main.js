// What only some pages need. The widget loads this file, and lends it its own parts.

import dialogStyles from "../dialog.css";
import { handOver, sheetOf } from "../util.js";
import { createContent } from "./embeds-and-templates.js";
import { createCover } from "./embed-placeholder.js";
import { restoreFields } from "./form-restore.js";
import { createPrompt } from "./prompt.js";
import { createStopper } from "./page-reload.js";
import styles from "./styles.css";

/**
 * @param {Core} core
 * @returns {Extras}
 */
function create(core) {
  const sheet = sheetOf(dialogStyles + styles);
  return {
    applyContent: createContent(core, createCover(core, CONFIG)),
    ask: createPrompt(core, CONFIG, sheet),
    stopScripts: createStopper(core, CONFIG, sheet),
    restoreFields,
  };
}

handOver(create);
