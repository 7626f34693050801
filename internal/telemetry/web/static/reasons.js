// Says in plain words why a limit is what it is.

import { alarmText } from './alarms.js';
import { amps, capital, duration, figure, words } from './format.js';

/** @import { Bank, Cause, Direction, Pack, Reading } from './types.js' */

/**
 * What a sentence can draw on. Any figure may be missing: a stored event has fewer than the live state.
 * @typedef {{who: string, way: Direction, alarm?: string, bank: Partial<Bank>, pack: Partial<Pack>,
 *   reading: Partial<Reading>, packLimitA?: number}} Scene
 */

/**
 * Gives a phrase only when its figure is known.
 * @param {number|undefined} value
 * @param {(value: number) => string} phrase
 * @param {string} [otherwise]
 * @returns {string}
 */
function given(value, phrase, otherwise = '') {
  return Number.isFinite(value) ? phrase(value) : otherwise;
}

/**
 * @param {number|undefined} number
 * @param {number|undefined} cellMv
 * @param {string} who
 * @param {string} otherwise
 * @returns {string}
 */
function cellAt(number, cellMv, who, otherwise) {
  return `${number ? `cell ${number}` : 'a cell'} of ${who} is ${given(cellMv, (mv) => `at ${figure(mv / 1000, 'V', 3)}`, otherwise)}`;
}

/**
 * @param {Scene} s
 * @returns {string}
 */
function ofLimit(s) {
  return given(s.packLimitA, (a) => ` of ${amps(a)}`);
}

/** @type {Record<string, (s: Scene) => string>} */
const SENTENCES = {
  pack_maximum: (s) => `${s.who} has a configured maximum${ofLimit(s)}`,
  board_rating: (s) => `the board of ${s.who} has a rating${ofLimit(s)}`,
  board_request: (s) => `the board of ${s.who} asks for ${given(s.packLimitA, (a) => (a > 0 ? `at most ${amps(a)}` : 'a stop'), 'no more')}`,
  board_trip_point: (s) => `${s.who} keeps ${given(s.packLimitA, (a) => `to ${amps(a)}, `)}short of where its board would trip`,
  capacity_unknown: (s) => `the capacity of ${s.who} is not known; set capacity_ah`,
  cell_temperature_low: (s) => `${s.who} is ${given(s.pack.temp_min_c, (c) => `at ${figure(c, '°C')}`, 'cold')}`,
  cell_temperature_high: (s) => `${s.who} is ${given(s.pack.temp_max_c, (c) => `at ${figure(c, '°C')}`, 'hot')}`,
  cell_voltage_high: (s) => cellAt(s.reading.cell_max_number, s.reading.cell_max_mv, s.who, 'nearly full'),
  cell_voltage_low: (s) => cellAt(s.reading.cell_min_number, s.reading.cell_min_mv, s.who, 'nearly empty'),
  empty: (s) => `${s.who} is empty${given(s.reading.cell_min_mv, (mv) => `, with a cell at ${figure(mv / 1000, 'V', 3)}`)}`,
  protection: (s) => `${s.who} is in protection${s.alarm ? ` (${alarmText(s.alarm)})` : ''}`,
  switch_open: (s) => `the board of ${s.who} has opened its ${s.way} switch`,
  charge_limiter: (s) => `the board of ${s.who} has its ${amps(10)} charge limiter on`,
  heater: (s) => `${s.who} takes current only for its heater${given(s.pack.temp_min_c, (c) => `, at ${figure(c, '°C')}`)}`,
  pack_silent: (s) => `${s.who} ${given(s.pack.age_s, (ageS) => `has been silent for ${duration(ageS)}`, 'does not answer')}` +
    (s.alarm ? `, and was last stopped (${alarmText(s.alarm)})` : ''),
  starting: () => 'not every pack has answered yet',
  no_live_pack: () => 'no pack gives a usable reading',
  control_stopped: () => 'the control loop has stopped; see the log, and restart packbridge',
  bank_total: (s) => `that is the bank's configured total_${s.way}_a`,
  current_sharing: (s) => `${s.who} works hardest, and must stay within its limit${ofLimit(s)}`,
  sharing_unknown: () => "it keeps a wide margin until enough current has flowed to show how the packs share it",
  ramp: () => 'the limit is rising gradually',
  soc_maximum: (s) => `the bank has reached its configured maximum${given(s.bank.soc_pct, (pct) => `, at ${figure(pct, '%')}`)}`,
  soc_reserve: (s) => `the controller has set a reserve${given(s.bank.control?.[s.way === 'charge' ? 'reserve_max_pct' : 'reserve_min_pct'], (pct) => ` at ${figure(pct, '%')}`)}`,
  disconnected: () => 'the controller has ordered a disconnect',
  controller_lost: () => "the controller's heartbeat has stopped",
  stage: (s) => `that is the target of the ${s.bank.stage ?? 'charge'} stage`,
  relaxing: () => 'it follows the battery slowly down to a lower target',
  charge_limit_ignored: () => 'the charger ignores its current limit, so voltage holds it back',
};

// With these reasons nothing is amiss: the limit is simply as high as the site allows.
const USUAL = new Set(['pack_maximum', 'board_rating', 'bank_total', 'current_sharing', 'sharing_unknown', 'ramp', 'stage']);

/**
 * @param {Cause} cause
 * @param {Direction|'voltage'} limit
 * @param {Partial<Bank>} bank
 * @returns {string} the reason's sentence, or its name when it has none
 */
export function why(cause, limit, bank) {
  if (!Object.hasOwn(SENTENCES, cause.reason)) return words(cause.reason) + (cause.pack ? ` (${cause.pack})` : '');
  const pack = bank.packs?.find((p) => p.name === cause.pack);
  return SENTENCES[cause.reason]({
    who: cause.pack ?? 'a pack',
    way: limit === 'voltage' ? 'charge' : limit,
    alarm: cause.alarm,
    bank,
    pack: pack ?? {},
    reading: pack?.reading ?? {},
    packLimitA: limit === 'voltage' ? undefined : pack?.[`${limit}_limit_a`],
  });
}

/**
 * @param {Cause} cause
 * @returns {boolean} whether a passing condition, and not the site's size, sets the limit
 */
export function held(cause) {
  return !USUAL.has(cause.reason);
}

/**
 * @param {Direction|'voltage'} limit
 * @param {number} value in A, or for the voltage in V
 * @param {Cause} cause
 * @returns {string} such as "Charge held at 24 A"
 */
export function limitText(limit, value, cause) {
  const verb = held(cause) ? 'held at' : 'up to';
  if (limit === 'voltage') return `Voltage ${verb} ${figure(value, 'V', 1)}`;
  return `${capital(limit)} ${value > 0 ? `${verb} ${amps(value)}` : 'stopped'}`;
}
