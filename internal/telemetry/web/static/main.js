// Joins the sections to the state, and to what the user chooses.

import { chosenBank, showBanks } from './banks.js';
import { showCells } from './cells.js';
import { showConnections } from './connections.js';
import { watchState } from './contact.js';
import { followEvents, showOlderEvents } from './events.js';
import { chooseHistory, followHistory } from './history.js';
import { showOverview } from './overview.js';
import { showPacks, togglePack } from './packs.js';
import { showStatus } from './status.js';

/** @type {import('./types.js').State|undefined} */
let latest;

/** @returns {void} */
function showBank() {
  if (!latest) return;
  const bank = chosenBank(latest);
  showBanks(latest, bank);
  showOverview(bank);
  showPacks(bank);
  showCells(bank);
  followHistory(bank, latest.time);
  followEvents(bank);
}

watchState((state, lost) => {
  latest = state;
  document.querySelector('main').hidden = false;
  showStatus(state, lost);
  showBank();
  showConnections(state);
});

addEventListener('hashchange', showBank);

// Listeners sit on the document, since updates reuse elements for other content.
document.addEventListener('click', (event) => {
  const target = /** @type {HTMLElement} */ (event.target);
  const pack = target.closest('[data-pack]')?.getAttribute('data-pack');
  if (pack) {
    togglePack(pack);
    showBank();
  }
  if (target.dataset.range) chooseHistory({ range: target.dataset.range });
  if (target.id === 'older') showOlderEvents();
});

document.addEventListener('change', (event) => {
  const target = /** @type {HTMLSelectElement} */ (event.target);
  if (target.id === 'subject') chooseHistory({ pack: target.value });
});
