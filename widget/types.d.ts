// The shapes that the widget's modules share.

/** What the server puts in front of the bundle. See flask_consent/cookies/widget_config.py. */
interface Config {
  /** The language of `texts`. */
  language: string;
  /** The language that the categories were chosen in, which a proof names. */
  shown: string;
  /** A pattern for the page languages that `shown` is right for. */
  fits: string;
  direction: string;
  days: number;
  tenant: string;
  /** The domain whose subdomains share the cookie, if any. */
  domain: string;
  texts: Record<string, string>;
  /** The title and relative address of the privacy policy, if the catalog has one. */
  policy: [string, string] | null;
  categories: Category[];
}

interface Category {
  name: string;
  essential: boolean;
  /** Global Privacy Control denies it. */
  gpc: boolean;
  version: string;
  number: number;
  /** The number of the oldest version whose grants still count. */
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
  /** By category: granted, version number, made (ms), until (s), made under GPC. */
  choices: Record<string, number[]>;
}

/** A choice whose proof has yet to reach the server. */
interface Proof {
  at: number;
  /** The cookie as this choice left it. */
  cookie: ConsentCookie;
  body: { choices: Record<string, boolean>; choice_id: string; [field: string]: unknown };
}

/** By category. Undefined where the person has yet to be asked. */
type Answers = Record<string, boolean | undefined>;

/** An element that waits for consent, and its category. */
type GatedElement = [HTMLElement, string];

/** What the main script lends to the extras. */
interface Core {
  tag: HTMLScriptElement;
  sheet: CSSStyleSheet;
  trusted(): ScriptPolicy;
  open(): void;
  /** Reads the cookie again, and acts on what has changed. */
  notice(): void;
  /** Whether a proof has yet to reach the server. */
  isSending(): boolean;
}

/** What only some pages need, from a second file. */
interface Extras {
  applyContent(gated: GatedElement[], answers: Answers): void;
  stopScripts(): void;
  restoreFields(): void;
  ask(request: Request, forbidden: Response): Promise<Response>;
}

/** The settings of the extras: their words, in one language. */
type ExtrasConfig = Pick<Config, "language" | "shown" | "direction" | "texts">;

/** The reply of `GET /api/purposes/<key>`. */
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
