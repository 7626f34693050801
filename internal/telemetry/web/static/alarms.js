// Names alarms, and ranks their levels.

import { words } from './format.js';

/** @import { Level } from './types.js' */

// Only the names that do not explain themselves.
const PHRASES = new Map(Object.entries({
  alarms_missing: 'its alarms are missing',
  board_other: 'an alarm that the board does not name',
  cable_resistance_rising: 'its cable is gaining resistance',
  cell_capacity_low: 'a cell holds less than the others',
  cell_outlier: 'a cell stands out from the others',
  cell_resistance_rising: 'a cell or its busbar is gaining resistance',
  cell_self_discharge: 'a cell loses charge by itself',
  cells_missing: 'its cell voltages are missing',
  charge_limit_ignored: 'the charger ignores its limit',
  charge_overtemperature: 'too hot to charge',
  charge_undertemperature: 'too cold to charge',
  discharge_overtemperature: 'too hot to discharge',
  discharge_undertemperature: 'too cold to discharge',
  limits_missing: 'the limits of its board are missing',
  pack_capacity_outlier: 'less capacity than the other packs',
  pack_idle: 'carries no current',
  pack_resistance_outlier: 'more resistance than the other packs',
  parameter_implausible: 'a setting of its board cannot be right',
  reading_frozen: 'its board repeats one reading',
  readings_erratic: 'its readings keep jumping',
  restriction_lapsed: 'it is silent, and no longer holds the bank back',
  shunt_disagrees: 'the shunt and the packs disagree',
  shunt_lost: 'the shunt is not heard',
  soc_low: 'low state of charge',
  status_mirrored: 'status bits seem reversed',
  temperatures_missing: 'its temperatures are missing',
  totals_missing: 'its voltage and current are missing',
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
