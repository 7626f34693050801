// The small parts that several sections share.

import { el, elWith } from './dom.js';
import { UNKNOWN } from './format.js';

/** @import { Level } from './types.js' */
/** @import { Child } from './dom.js' */

// Each level has its own sign and shape, so that colour is never the only signal.
const SIGNS = { ok: '✓', info: 'i', warning: '!', protection: '✕', fault: '✕' };

/**
 * @param {Level} level
 * @returns {HTMLElement}
 */
export function sign(level) {
  return elWith(`span.sign.${level}`, { role: 'img', 'aria-label': level }, SIGNS[level] ?? '?');
}

/**
 * @param {Level} level
 * @param {string} text
 * @returns {HTMLElement}
 */
export function badge(level, text) {
  return el(`span.badge.${level}`, sign(level), text);
}

/**
 * Draws a part of a whole. The figures must stand beside it as text.
 * @param {number} part
 * @param {number} whole
 * @param {string} kind the class that colours it
 * @returns {HTMLElement}
 */
export function bar(part, whole, kind) {
  const fraction = part > 0 ? Math.min(part / whole, 1) : 0;
  return elWith(`span.bar.${kind}`, { '--fraction': fraction.toFixed(3), 'aria-hidden': true });
}

/**
 * Lists labelled values, without the unknown ones.
 * @param {[string, string|false|undefined][]} pairs
 * @returns {HTMLElement}
 */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value && value !== UNKNOWN);
  return el('dl.facts', known.map(([label, value]) => el('div', el('dt', label), el('dd', value))));
}

/**
 * @param {string} title
 * @param {...Child} tools
 * @returns {HTMLElement}
 */
export function heading(title, ...tools) {
  return el('div.heading', el('h2', title), tools);
}

/**
 * @param {(format: string) => string} address
 * @returns {HTMLElement}
 */
export function exportLinks(address) {
  return el('span.export', 'Export', elWith('a', { href: address('csv') }, 'CSV'), elWith('a', { href: address('xlsx') }, 'Excel'));
}
