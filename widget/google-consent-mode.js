// Google Consent Mode v2. Google keeps no choice, so each page tells it again.

const CATEGORY_OF = {
  ad_storage: "marketing",
  ad_user_data: "marketing",
  ad_personalization: "marketing",
  analytics_storage: "analytics",
  functionality_storage: "functional",
  personalization_storage: "functional",
  security_storage: "essential",
};

/**
 * @param {"default" | "update"} step
 * @param {Answers} answers
 */
export function tellGoogle(step, answers) {
  const states = Object.entries(CATEGORY_OF).map(([key, name]) => [
    key,
    answers[name] ? "granted" : "denied",
  ]);
  const command = asArguments("consent", step, Object.fromEntries(states));
  const layer = (window.dataLayer ??= []);
  // Until Google's library takes over `push`, the default can still go ahead of the page's commands.
  if (step === "default" && layer.push === [].push) layer.unshift(command);
  else layer.push(command);
}

/**
 * Google ignores a command that is an array.
 * @param {unknown[]} _command
 */
function asArguments(..._command) {
  return arguments;
}
