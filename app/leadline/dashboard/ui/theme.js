// Light or dark: as the system prefers, unless the visitor chose the other.

const KEY = "leadline.theme";
const system = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (system.matches ? "dark" : "light");

let preferred = storage()?.getItem(KEY);

/** A report may be opened where the browser refuses storage, as in the preview of an attachment. */
function storage() {
  try {
    return localStorage;
  } catch {
    return null;
  }
}

export const isDark = () => document.documentElement.dataset.theme === "dark";

export function switchTheme() {
  const theme = isDark() ? "light" : "dark";
  preferred = theme === systemTheme() ? null : theme;
  if (preferred) storage()?.setItem(KEY, preferred);
  else storage()?.removeItem(KEY);
  apply();
}

/** The present value of a colour of theme.css, for charts, which cannot read CSS variables. */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function apply() {
  document.documentElement.dataset.theme = preferred ?? systemTheme();
  dispatchEvent(new Event("leadline:theme"));
}

system.addEventListener("change", apply);
apply();
