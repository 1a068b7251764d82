// Reports consent to Google Consent Mode v2. Google does not store it, so every page sends it.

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
  // The default must come before the page's own commands. It can be put first only until Google's
  // library loads, which replaces `push`.
  if (action === "default" && dataLayer.push === [].push) dataLayer.unshift(command);
  else dataLayer.push(command);
}

/**
 * Returns its parameters as an `arguments` object, because Google ignores commands that are arrays.
 * @param {unknown[]} _command
 */
function asArguments(..._command) {
  return arguments;
}
