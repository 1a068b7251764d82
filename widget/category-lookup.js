// Which category a name in the page's markup means: its own, or one of its services'.

/**
 * "Google Analytics", "google-analytics" and "googleAnalytics" are one name. So are "analytics" and
 * its key on the server, "cookies.analytics".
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
