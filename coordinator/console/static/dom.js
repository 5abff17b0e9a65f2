// Brings part of the page into line with a description of it, keeping the elements that are still wanted,
// so that a live update never takes the focus or a half-made click away. All text goes in as text nodes.

const SVG_TAGS = new Set(["svg", "polygon", "line", "text"]);

export const byId = (id) => document.getElementById(id);

export function h(tag, props, ...children) {
  return { tag, props: props ?? {}, children };
}

export function render(parent, children) {
  const wanted = children.flat(Infinity).filter((child) => child || child === 0);
  const spare = new Map([...parent.childNodes].map((node) => [node.key ?? node, node]));
  const nodes = wanted.map((child, index) => {
    const key = `${child.tag}:${child.props?.key ?? index}`;
    const node = spare.get(key) ?? create(child, key);
    spare.delete(key);
    update(node, child);
    return node;
  });
  spare.forEach((node) => node.remove());
  const focused = document.activeElement;
  nodes.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
  if (focused !== document.activeElement && parent.contains(focused)) focused.focus({ preventScroll: true });
}

function create({ tag }, key) {
  let node;
  if (!tag) node = document.createTextNode("");
  else if (SVG_TAGS.has(tag)) node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  else node = document.createElement(tag);
  return Object.assign(node, { key, props: {} });
}

function update(node, child) {
  if (!child.tag) {
    if (node.data !== String(child)) node.data = child;
    return;
  }
  for (const name of new Set([...Object.keys(node.props), ...Object.keys(child.props)])) {
    const value = child.props[name];
    if (name === "key" || value === node.props[name]) continue;
    if (name.startsWith("on")) node[name] = value;
    else if (name === "style") node.style.cssText = value ?? "";
    else if (value === undefined || value === null || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  node.props = child.props;
  render(node, child.children);
}
