// Types that the widget's modules share.

/** The settings that the server passes to widget.js. See flask_consent/cookies/widget_config.py. */
interface Config {
  /** The language of `texts`. */
  language: string;
  /** The language that the server selected for the categories. Each proof records it. */
  shown: string;
  /** A regular expression that matches the page languages for which `shown` is the right choice. */
  fits: string;
  direction: string;
  /** How many days a choice stays valid. */
  days: number;
  tenant: string;
  /** The domain whose subdomains share the cookie, if any. */
  domain: string;
  texts: Record<string, string>;
  /** The title and relative URL of the privacy policy, if the catalog has one. */
  policy: [string, string] | null;
  categories: Category[];
}

interface Category {
  name: string;
  essential: boolean;
  /** Whether a Global Privacy Control (GPC) signal denies this category. */
  gpc: boolean;
  version: string;
  number: number;
  /** The number of the oldest version whose grants are still valid. */
  oldest: number;
  language: string;
  title: string;
  text: string;
  services: Service[];
}

interface Service {
  name: string;
  provider: string;
  cookies: string[];
  storage: string[];
  duration: string;
}

/** The `consent` cookie. See flask_consent/cookies/cookie.py. */
interface ConsentCookie {
  id: string;
  counter: number;
  owner: string;
  tenant: string;
  /**
   * For each category: granted (0 or 1), version number, time of the choice (ms), expiry time (s),
   * and whether it was granted while GPC was on (0 or 1).
   */
  choices: Record<string, number[]>;
}

/** The record of a choice, queued until the server has received it. */
interface Proof {
  at: number;
  /** The state of the cookie directly after this choice. */
  cookie: ConsentCookie;
  body: { choices: Record<string, boolean>; choice_id: string; [field: string]: unknown };
}

/** Whether each category is allowed. The value is undefined if the user still has to be asked. */
type Answers = Record<string, boolean | undefined>;

/** An element that needs consent, and the name of its category. */
type GatedElement = [HTMLElement, string];

/**
 * What widget.js passes to extras.js. Keep the property names of `Core` and `Extras` stable: a
 * cached widget.js can load a newer extras.js.
 */
interface Core {
  /** The script element that loaded the widget. */
  tag: HTMLScriptElement;
  sheet: CSSStyleSheet;
  /** Returns the Trusted Types policy. */
  trusted(): ScriptPolicy;
  open(): void;
  /** Reads the cookie again and applies any change of consent to the page. */
  notice(): void;
  /** Returns whether a proof is still waiting to be sent to the server. */
  isSending(): boolean;
}

/** The features in extras.js, which is loaded only on pages that need them. */
interface Extras {
  /** Loads or unloads gated embeds and templates to match the answers. */
  applyContent(gatedElements: GatedElement[], answers: Answers): void;
  /** Stops running scripts by reloading the page, or asks the user to reload it. */
  stopScripts(): void;
  /** Restores the form input that was saved before a reload. */
  restoreFields(): void;
  /** Prompts for the consent that a 403 response asks for, then retries the request. */
  ask(request: Request, forbidden: Response): Promise<Response>;
}

/** The settings that the server passes to extras.js: its texts, in one language. */
type ExtrasConfig = Pick<Config, "language" | "shown" | "direction" | "texts">;

/** The response of `GET /api/purposes/<key>`. */
interface PurposeText {
  key: string;
  kind: string;
  version: string;
  language: string;
  content_hash: string;
  on_withdraw: string;
  title: string;
  html: string;
  services: Service[];
}

declare const CONFIG: Config;

declare module "*.css" {
  const text: string;
  export default text;
}

interface Navigator {
  globalPrivacyControl?: boolean;
}

interface Window {
  dataLayer?: unknown[];
  trustedTypes?: { createPolicy(name: string, rules: object): ScriptPolicy };
}

interface ScriptPolicy {
  createHTML(html: string): string;
  createScript(code: string): string;
  createScriptURL(url: string): string;
}
