// Chooses and fetches the stored samples that the charts show.

import { address, ask, repeat } from './api.js';
import { showCharts } from './charts.js';
import { el, elWith, show } from './dom.js';
import { exportLinks, heading } from './widgets.js';

/** @import { Bank, Sample } from './types.js' */

const RANGES_S = { '1 h': 3600, '24 h': 86400, '7 days': 7 * 86400, '30 days': 30 * 86400 };
const POINTS = 360;
const TIMEOUT_MS = 30000;
const RETRY_MS = 5000;
const BANK_ITSELF = '-';

const choice = { bank: '', packs: [], pack: BANK_ITSELF, range: '24 h' };

// The server's time, since the device's may be another.
let nowS = 0;
/** What is charted. It stays when a reload fails. @type {Sample[]} */
let charted = [];

const reload = repeat(async (current) => {
  try {
    const { samples, stepS } = await load();
    if (current()) draw(samples, stepS, samples.length < 2 && 'Too few samples are stored for this time. The charts begin with the second one.');
    // A new point comes only once a step, and long ranges are costly on a small computer.
    return Math.min(Math.max(1000 * stepS, RETRY_MS), 300000);
  } catch (error) {
    if (current()) draw(charted, undefined, `The history cannot be read: ${error.message}`);
    return RETRY_MS;
  }
});

/**
 * Changes what is charted.
 * @param {Partial<typeof choice>} change
 * @returns {void}
 */
export function chooseHistory(change) {
  Object.assign(choice, change);
  draw([], undefined, 'Loading…');
  reload();
}

/**
 * @param {Bank} bank
 * @param {string} time the state's
 * @returns {void}
 */
export function followHistory(bank, time) {
  nowS = Date.parse(time) / 1000;
  const packs = bank.packs.map((p) => p.name);
  if (bank.name !== choice.bank || String(packs) !== String(choice.packs)) chooseHistory({ bank: bank.name, packs, pack: BANK_ITSELF });
}

/**
 * @param {number} stepS
 * @returns {Record<string, string>}
 */
function query(stepS) {
  return { bank: choice.bank, pack: choice.pack, from: `${RANGES_S[choice.range]}s`, step: `${stepS}s` };
}

/** @returns {Promise<{samples: Sample[], stepS: number}>} */
async function load() {
  const stepS = RANGES_S[choice.range] / POINTS;
  const { samples } = await ask(address('history', query(stepS)), TIMEOUT_MS);
  if (samples.length === 0) return { samples, stepS: 1 };
  // A new site has stored only a little of the range: show that little in detail.
  const storedS = (Date.parse(samples.at(-1).time) - Date.parse(samples[0].time)) / 1000 + stepS;
  const fineS = Math.ceil(storedS / POINTS);
  if (fineS > stepS / 4) return { samples, stepS };
  return { samples: (await ask(address('history', query(fineS)), TIMEOUT_MS)).samples, stepS: fineS };
}

/**
 * @param {Sample[]} samples
 * @param {number|undefined} stepS
 * @param {string|false} message
 * @returns {void}
 */
function draw(samples, stepS, message) {
  charted = samples;
  show('history-head',
    heading('History',
      elWith('select', { id: 'subject', 'aria-label': 'What to chart' },
        [BANK_ITSELF, ...choice.packs].map((name) => elWith('option', { value: name }, name === BANK_ITSELF ? 'Whole bank' : name))),
      el('span.ranges', Object.keys(RANGES_S).map((range) => elWith('button', { 'data-range': range, 'aria-pressed': String(range === choice.range) }, range))),
      !message && exportLinks((format) => address('history', { ...query(stepS), format }))),
    message && el('p.empty', message));
  /** @type {HTMLSelectElement} */ (document.getElementById('subject')).value = choice.pack;
  showCharts(samples, nowS);
}
