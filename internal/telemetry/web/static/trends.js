// What is learned of each cell of one pack.

import { alarmText } from './alarms.js';
import { el, elWith } from './dom.js';
import { figure } from './format.js';
import { sign } from './widgets.js';

/** @import { Cell, Pack } from './types.js' */
/** @import { Child } from './dom.js' */

/** @type {{title: string, unit: string, key: Exclude<keyof Cell, 'warnings'>, decimals: number, alarm?: string}[]} */
const COLUMNS = [
  { title: 'Resis\u00adtance', unit: 'mΩ', key: 'resistance_mohm', decimals: 2 },
  { title: 'Its rise', unit: 'mΩ', key: 'resistance_rise_mohm', decimals: 2, alarm: 'cell_resistance_rising' },
  { title: 'At top', unit: '%', key: 'top_offset_pct', decimals: 1 },
  { title: 'At bottom', unit: '%', key: 'bottom_offset_pct', decimals: 1 },
  { title: 'Daily loss', unit: '%', key: 'self_discharge_pct_per_day', decimals: 2, alarm: 'cell_self_discharge' },
  { title: 'Capa\u00adcity', unit: '%', key: 'capacity_offset_pct', decimals: 1, alarm: 'cell_capacity_low' },
];

/**
 * @param {Pack} pack
 * @returns {Child}
 */
export function cellTrends(pack) {
  if (!pack.cells) {
    return pack.reading?.cell_mv && el('p.note', 'Nothing is learned of the cells yet. That takes changes of load, and a full charge.');
  }
  const columns = COLUMNS.filter(({ key }) => pack.cells.some((cell) => cell[key] !== undefined));
  return el('div.trends',
    el('table',
      el('thead', el('tr', elWith('th', { scope: 'col' }, 'Cell'), columns.map((c) => elWith('th', { scope: 'col' }, c.title, el('small', c.unit))))),
      el('tbody', pack.cells.map((cell, i) => el('tr', elWith('th', { scope: 'row' }, String(i + 1)), columns.map((c) => {
        const warned = cell.warnings?.includes(c.alarm);
        return elWith(warned ? 'td.warned' : 'td', { title: warned && alarmText(c.alarm) }, warned && sign('warning'), figure(cell[c.key], '', c.decimals));
      }))))),
    el('p.note', "Resistance includes the cell's link. All other figures are against the pack's typical cell. "
      + 'A cell that is equally low at the top and the bottom only needs balancing.'));
}
