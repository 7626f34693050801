// The heat map of a bank's cells.

import { el, elWith, show } from './dom.js';
import { figure, list } from './format.js';
import { packHealth } from './health.js';
import { heading } from './widgets.js';

/** @import { Bank, Extreme, Pack } from './types.js' */
/** @import { Child } from './dom.js' */
/** @typedef {{medianMv: number, reachMv: number}} Scale */

// Without a floor, the few millivolts between healthy cells would look alarming.
const MIN_REACH_MV = 30;
const CELLS_PER_ROW = 16;

/**
 * @param {Bank} bank
 * @returns {void}
 */
export function showCells(bank) {
  const scale = scaleOf(bank);
  const [low, high] = [bank.cell_min_v, bank.cell_max_v];
  const longest = Math.max(...bank.packs.map((p) => (p.online && p.reading?.cell_mv?.length) || 0));
  show('cells',
    heading('Cells', low && el('span.note', `In mV · spread ${figure(1000 * (high.value - low.value), 'mV')}`)),
    low && el('p.key',
      el('span', '▲ Highest ', place(high)),
      el('span', '▼ Lowest ', place(low)),
      el('span', el('i.cell.balancing'), 'Balancing'),
      bank.packs.some((p) => p.cells?.some((c) => c.warnings)) && el('span', el('i.cell.warned'), '! Has a warning'),
      el('span.scale', figure(scale.medianMv - scale.reachMv, ''), el('i'), figure(scale.medianMv + scale.reachMv, 'mV'))),
    el('div.map',
      longest > 0 && longest <= CELLS_PER_ROW && el('div.strip.ruler', Array.from({ length: longest }, (_, i) => el('span', String(i + 1)))),
      bank.packs.map((pack) => [el('span.name', pack.name), packCells(pack, bank, scale)])));
}

/**
 * @param {Extreme} extreme
 * @returns {Child}
 */
function place(extreme) {
  return [el('strong', figure(extreme.value, 'V', 3)), ` ${extreme.pack}${extreme.number ? `, cell ${extreme.number}` : ''}`];
}

/**
 * @param {Bank} bank
 * @returns {Scale}
 */
function scaleOf(bank) {
  const allMv = bank.packs.filter((p) => p.online && p.reading?.cell_max_mv)
    .flatMap(({ reading }) => reading.cell_mv ?? [reading.cell_min_mv ?? 0, reading.cell_max_mv]).sort((a, b) => a - b);
  const medianMv = Math.round((allMv[(allMv.length - 1) >> 1] + allMv[allMv.length >> 1]) / 2);
  return { medianMv, reachMv: Math.max(MIN_REACH_MV, medianMv - allMv[0], allMv.at(-1) - medianMv) };
}

/**
 * @param {Pack} pack
 * @param {Bank} bank
 * @param {Scale} scale
 * @returns {HTMLElement}
 */
function packCells(pack, bank, scale) {
  const { reading } = pack;
  if (!pack.online || !reading) return el('div.strip', el('span.absent.offline', packHealth(pack, bank).text));
  /** @type {(extreme: Extreme|undefined, number: number|undefined) => boolean} */
  const is = (extreme, number) => extreme?.pack === pack.name && extreme.number === number;
  const unnamed = reading.balancing && !reading.balancing_cells && 'Balancing; the board does not say which cell';
  if (!reading.cell_mv && !reading.cell_max_mv) return el('div.strip', el('span.absent', 'This battery tells no cell voltages'));
  if (!reading.cell_mv) {
    return el('div.strip.numbered',
      cell(reading.cell_min_mv ?? 0, reading.cell_min_number, scale, { lowest: is(bank.cell_min_v, reading.cell_min_number) }),
      cell(reading.cell_max_mv, reading.cell_max_number, scale, { highest: is(bank.cell_max_v, reading.cell_max_number) }),
      el('span.remark', list('This board tells only its lowest and highest cell', unnamed)));
  }
  return el(reading.cell_mv.length > CELLS_PER_ROW ? 'div.strip.numbered' : 'div.strip',
    reading.cell_mv.map((mv, i) => cell(mv, i + 1, scale, {
      lowest: is(bank.cell_min_v, i + 1), highest: is(bank.cell_max_v, i + 1), balancing: reading.balancing_cells?.includes(i + 1),
      warned: Boolean(pack.cells?.[i]?.warnings),
    })),
    unnamed && el('span.absent', unnamed));
}

/**
 * @param {number} cellMv
 * @param {number|undefined} number
 * @param {Scale} scale
 * @param {{lowest?: boolean, highest?: boolean, balancing?: boolean, warned?: boolean}} marks
 * @returns {HTMLElement}
 */
function cell(cellMv, number, scale, marks) {
  const heat = (cellMv - scale.medianMv) / scale.reachMv;
  const names = Object.keys(marks).filter((name) => marks[name]);
  return elWith(['span.cell', heat < 0 ? 'below' : 'above', ...names].join('.'),
    { '--heat': Math.abs(heat).toFixed(2), 'data-number': number, title: list(number && `Cell ${number}`, figure(cellMv, 'mV'), ...names) },
    marks.warned && el('b', '! '), marks.highest && el('b', '▲'), marks.lowest && el('b', '▼'), String(cellMv));
}
