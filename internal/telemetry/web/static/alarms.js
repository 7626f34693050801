// Names alarms, and ranks their levels.

import { words } from './format.js';

/** @import { Level } from './types.js' */

// Only the names that do not explain themselves.
const PHRASES = new Map(Object.entries({
  board_other: 'an alarm that the board does not name',
  cell_outlier: 'a cell stands out from the others',
  charge_limit_ignored: 'the charger ignores its limit',
  charge_overtemperature: 'too hot to charge',
  charge_undertemperature: 'too cold to charge',
  discharge_overtemperature: 'too hot to discharge',
  discharge_undertemperature: 'too cold to discharge',
  pack_capacity_outlier: 'less capacity than the other packs',
  pack_idle: 'carries no current',
  pack_resistance_outlier: 'more resistance than the other packs',
  soc_low: 'low state of charge',
  status_mirrored: 'status bits seem reversed',
}));

const LEVELS = ['ok', 'info', 'warning', 'protection', 'fault'];

/**
 * @param {string} name
 * @returns {string}
 */
export function alarmText(name) {
  return PHRASES.get(name) ?? words(name);
}

/**
 * @template {{level: Level}} T
 * @param {T[]} items
 * @returns {T[]}
 */
export function worstFirst(items) {
  return [...items].sort((a, b) => LEVELS.indexOf(b.level) - LEVELS.indexOf(a.level));
}
