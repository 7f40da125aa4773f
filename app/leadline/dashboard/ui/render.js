// Describes pages as plain objects and changes only what differs, so that focus, selection and scrolling outlive
// an update. Strings become text nodes and nothing is ever parsed as HTML.

const SVG_TAGS = new Set(["svg", "path", "circle"]);
const described = new WeakMap();
const heldTexts = new Map();

/**
 * Describes an element: `h("td.number", { title }, "3")`. A prop is an attribute, or a property if its name begins
 * with "on" or ".". `key` identifies an item of a list. Children that are null, undefined or false are left out.
 */
export function h(selector, { key, ...props }, ...children) {
  const [tag, ...classes] = selector.split(".");
  const names = [...classes, props.class].filter(Boolean).join(" ");
  return { tag, key, props: { ...props, class: names || null }, children };
}

export function render(parent, content) {
  const existing = new Map([...parent.childNodes].map((node) => [described.get(node)?.identity, node]));
  const nodes = identify(content).map(([identity, child]) => update(existing.get(identity), identity, child));
  arrange(parent, nodes);
}

/** Flattens children. One without a key is known by its place, which an absent neighbour does not change. */
function identify(child, place = "") {
  if (Array.isArray(child)) return child.flatMap((item, i) => identify(item, `${place}/${item?.key ?? i}`));
  if (child == null || child === false || child === "") return [];
  return [[`${place}:${child.tag ?? "text"}`, child]];
}

function update(existing, identity, child) {
  const node = existing ?? create(child.tag);
  if (child.tag) {
    // A custom element draws its own content. Options come before props, which may select one of them.
    if (!child.tag.includes("-")) render(node, child.children);
    setProps(node, described.get(node)?.props ?? {}, child.props);
  } else {
    setText(node, String(child));
  }
  described.set(node, { identity, props: child.props });
  return node;
}

function create(tag) {
  if (!tag) return document.createTextNode("");
  return SVG_TAGS.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
}

function setProps(element, before, after) {
  for (const name of Object.keys({ ...before, ...after })) {
    const value = after[name];
    if (name.startsWith(".")) {
      if (element[name.slice(1)] !== value) element[name.slice(1)] = value;
    } else if (value === before[name]) continue;
    else if (name.startsWith("on")) element[name] = value ?? null;
    else if (value == null || value === false) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : value);
  }
}

/** Changing selected text would drop the selection, so the change waits until the visitor lets go. */
function setText(node, text) {
  heldTexts.delete(node);
  if (node.data === text) return;
  if (node.isConnected && isSelected(node)) heldTexts.set(node, text);
  else node.data = text;
}

function isSelected(node) {
  const selection = getSelection();
  return !selection.isCollapsed && selection.containsNode(node, true);
}

export const isInUse = (node) => node.contains(document.activeElement) || isSelected(node);

/** Moving a node drops its focus and selection, so the others move around the one in use. */
function arrange(parent, nodes) {
  const wanted = new Set(nodes);
  for (const node of [...parent.childNodes]) if (!wanted.has(node)) node.remove();
  let cursor = parent.firstChild;
  for (const node of nodes) {
    if (node === cursor || (node.parentNode && isInUse(node) && isAfter(node, cursor))) cursor = node.nextSibling;
    else parent.insertBefore(node, cursor);
  }
}

const isAfter = (node, other) => other?.compareDocumentPosition(node) & Node.DOCUMENT_POSITION_FOLLOWING;

document.addEventListener("selectionchange", () => {
  for (const [node, text] of [...heldTexts]) setText(node, text);
});
