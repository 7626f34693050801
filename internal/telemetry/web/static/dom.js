// Builds and updates elements. A string only ever becomes a text node or an attribute's value.

/** @typedef {Node|string|false|null|undefined|Child[]} Child */

/**
 * Makes an element. Attributes and children that are false or undefined are left out.
 * @param {string} selector a tag and its classes, as in `p.note.small`
 * @param {Record<string, string|number|boolean|undefined>} attributes a name that begins with -- is a CSS variable
 * @param {...Child} children
 * @returns {HTMLElement}
 */
export function elWith(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split('.');
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value === undefined) continue;
    if (name.startsWith('--')) element.style.setProperty(name, String(value));
    else element.setAttribute(name, String(value));
  }
  element.append(...nodes(children));
  return element;
}

/**
 * Makes an element without attributes.
 * @param {string} selector
 * @param {...Child} children
 * @returns {HTMLElement}
 */
export function el(selector, ...children) {
  return elWith(selector, {}, ...children);
}

/**
 * Makes the element with an id show these children. It changes only what differs, so that focus,
 * selected text and an open menu outlast each update.
 * @param {string} id
 * @param {...Child} children
 * @returns {void}
 */
export function show(id, ...children) {
  patchChildren(document.getElementById(id), nodes(children));
}

/**
 * @param {Child[]} children
 * @returns {Node[]}
 */
function nodes(children) {
  return children.flatMap((child) => {
    if (Array.isArray(child)) return nodes(child);
    if (!child) return [];
    return typeof child === 'string' ? document.createTextNode(child) : child;
  });
}

/**
 * @param {Node} parent
 * @param {Node[]} wanted
 * @returns {void}
 */
function patchChildren(parent, wanted) {
  wanted.forEach((want, i) => {
    const have = parent.childNodes[i];
    if (!have) parent.appendChild(want);
    else if (have.nodeName !== want.nodeName) have.replaceWith(want);
    else if (have instanceof HTMLElement && want instanceof HTMLElement) patchElement(have, want);
    else if (have.textContent !== want.textContent) have.textContent = want.textContent;
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

/**
 * @param {HTMLElement} have
 * @param {HTMLElement} want
 * @returns {void}
 */
function patchElement(have, want) {
  for (const name of have.getAttributeNames()) {
    if (!want.hasAttribute(name)) have.removeAttribute(name);
  }
  for (const { name, value } of want.attributes) {
    if (have.getAttribute(name) === value) continue;
    // The content security policy forbids setting style as an attribute.
    if (name === 'style') have.style.cssText = value;
    else have.setAttribute(name, value);
  }
  patchChildren(have, [...want.childNodes]);
}
