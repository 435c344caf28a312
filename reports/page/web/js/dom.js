// Builds elements. Strings only ever become text nodes, so a site's name cannot become markup.

export function el(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export const span = (className, ...children) => el("span", { class: className }, children);
export const muted = (...children) => span("muted", children);
export const bdi = (text) => el("bdi", {}, text);

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Replace the children of `parent`. Focus returns to the control with the same `data-key`. */
export function refill(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  parent.replaceChildren(...present(children));
  if (focused && focused !== parent) {
    const successor = parent.querySelector(`[data-key="${focused.dataset.key}"]`);
    (successor ?? parent).focus({ preventScroll: true });
  }
}

/** The JSON in the script element with this id, or null if the page has none. */
export function embedded(id) {
  return JSON.parse(document.getElementById(id)?.textContent ?? "null");
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.replace(/^on/, ""), value);
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  for (const child of present(children)) node.append(child);
  return node;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child !== false && child != null);
}
