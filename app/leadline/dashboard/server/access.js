// The visitor's token, and what it allows.

const KEY = "leadline.token";

/** The reply of `GET /v1/access`. The role is null until it is known. */
export const access = { role: null, session: null };

let token = sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);

export const currentToken = () => token;

export const hasToken = () => token !== null;

export const mayControl = () => access.role === "admin";

export const mayCreate = () => mayControl() && !access.session;

export function keepToken(accepted, { beyondThisTab }) {
  token = accepted;
  (beyondThisTab ? localStorage : sessionStorage).setItem(KEY, token);
}

export function forgetToken() {
  token = null;
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
  Object.assign(access, { role: null, session: null });
}
