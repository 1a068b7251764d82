// Finds the category for a name in the page's markup, which may name a category or a service.

/**
 * Removes case, separators and the "cookies." prefix, so that "Google Analytics" matches
 * "google-analytics" and "googleAnalytics", and "cookies.analytics" matches "analytics".
 * @param {string} name
 */
const normalizeName = (name) => name.toLowerCase().replace(/^cookies\.|[\s!._-]/g, "");

/**
 * @param {Category[]} categories
 * @returns {(name: string | undefined) => string | undefined}
 */
export function createCategoryLookup(categories) {
  const categoryByName = new Map([["necessary", "essential"]]);
  for (const { name, services } of categories) {
    for (const service of services) categoryByName.set(normalizeName(service.name), name);
  }
  for (const { name } of categories) categoryByName.set(normalizeName(name), name);
  return (name) => categoryByName.get(normalizeName(name ?? ""));
}
