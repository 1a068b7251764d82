// Google Consent Mode v2. Google keeps no choice, so each page tells it again.

const CATEGORY_BY_CONSENT_TYPE = {
  ad_storage: "marketing",
  ad_user_data: "marketing",
  ad_personalization: "marketing",
  analytics_storage: "analytics",
  functionality_storage: "functional",
  personalization_storage: "functional",
  security_storage: "essential",
};

/**
 * @param {"default" | "update"} action
 * @param {Answers} answers
 */
export function setGoogleConsent(action, answers) {
  const states = Object.entries(CATEGORY_BY_CONSENT_TYPE).map(([key, name]) => [
    key,
    answers[name] ? "granted" : "denied",
  ]);
  const command = asArguments("consent", action, Object.fromEntries(states));
  const dataLayer = (window.dataLayer ??= []);
  // Until Google's library takes over `push`, the default can still go ahead of the page's commands.
  if (action === "default" && dataLayer.push === [].push) dataLayer.unshift(command);
  else dataLayer.push(command);
}

/**
 * Google ignores a command that is an array.
 * @param {unknown[]} _command
 */
function asArguments(..._command) {
  return arguments;
}
