// The health of links, inverters, relays and the store.

import { el, show } from './dom.js';
import { inverterHealth, linkHealth, relayHealth, storeHealth } from './health.js';
import { badge, heading } from './widgets.js';

/** @import { State } from './types.js' */
/** @import { Child } from './dom.js' */
/** @import { Health } from './health.js' */

/**
 * @param {State} state
 * @returns {void}
 */
export function showConnections(state) {
  show('connections',
    heading('Connections'),
    group('Links', state.links?.map(linkHealth)),
    group('Inverters', state.inverters?.map((i) => inverterHealth(i, state)))
      ?? [el('h3', 'Inverters'), el('p.note', 'None on CAN or RS485. Clients of SunSpec are not listed.')],
    group('Relays', state.relays?.map(relayHealth)),
    group('Store', state.store && [storeHealth(state.store)]));
}

/**
 * @param {string} title
 * @param {Health[]|undefined} items
 * @returns {Child}
 */
function group(title, items) {
  return items && [el('h3', title), el('ul', items.map((h) => el('li', el('span', h.name, el('small', h.detail)), badge(h.level, h.text))))];
}
