// Light or dark: as the system prefers, unless the visitor chose the other.

const KEY = "leadline.theme";
const system = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (system.matches ? "dark" : "light");

export const isDark = () => document.documentElement.dataset.theme === "dark";

export function switchTheme() {
  const theme = isDark() ? "light" : "dark";
  if (theme === systemTheme()) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, theme);
  apply();
}

/** The present value of a colour of theme.css, for charts, which cannot read CSS variables. */
export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function apply() {
  document.documentElement.dataset.theme = localStorage.getItem(KEY) ?? systemTheme();
  dispatchEvent(new Event("leadline:theme"));
}

system.addEventListener("change", apply);
apply();
