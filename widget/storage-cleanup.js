// Removing the cookies and storage keys of the categories that are not allowed.

import { attempt } from "./util.js";

/**
 * @param {Category[]} categories
 * @param {Answers} answers
 */
export function clear(categories, answers) {
  /**
   * What an allowed category declares too, stays.
   * @param {"cookies" | "storage"} kind
   * @param {string} name
   */
  function mustGo(kind, name) {
    const owners = categories.filter(({ services }) =>
      services.some((service) => service[kind].some((pattern) => matches(pattern, name))),
    );
    return (
      owners.length && !/^consent(-proofs)?$/.test(name) && !owners.some((one) => answers[one.name])
    );
  }

  /** @param {"cookies" | "storage"} kind */
  const isDeclared = (kind) =>
    categories.some(
      (one) => !answers[one.name] && one.services.some((service) => service[kind].length),
    );

  attempt(() => {
    for (const pair of isDeclared("cookies") ? document.cookie.split("; ") : []) {
      const [name] = pair.split("=");
      if (mustGo("cookies", name)) removeCookie(name);
    }
  });
  if (!isDeclared("storage")) return;
  for (const area of /** @type {const} */ (["localStorage", "sessionStorage"])) {
    attempt(() => {
      for (const key of Object.keys(window[area])) {
        if (mustGo("storage", key)) window[area].removeItem(key);
      }
    });
  }
}

/**
 * @param {string} pattern In which `*` stands for anything.
 * @param {string} name
 */
function matches(pattern, name) {
  return new RegExp(`^${pattern.replace(/[^\w*]/g, "\\$&").replaceAll("*", ".*")}$`).test(name);
}

/**
 * A script cannot see a cookie's domain or path, so this tries all that reach the page.
 * @param {string} name
 */
function removeCookie(name) {
  const labels = location.hostname.split(".");
  const folders = location.pathname.split("/");
  const paths = folders.map((_, index) => folders.slice(0, index + 1).join("/"));
  for (const domain of ["", ...labels.map((_, index) => labels.slice(index).join("."))]) {
    for (const path of paths.flatMap((bare) => [bare, `${bare}/`])) {
      const secure = isSecureContext ? ";secure" : "";
      document.cookie = `${name}=;max-age=0;path=${path};domain=${domain}${secure}`;
    }
  }
}
