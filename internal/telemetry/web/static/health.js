// Judges each part of the site, for the status at the top and the rows below alike.

import { alarmText, worstFirst } from './alarms.js';
import { capital, count, duration, figure, list, words } from './format.js';
import { held, why } from './reasons.js';

/** @import { Bank, Charger, Inverter, Level, Link, Modbus, Pack, Relay, State, Store } from './types.js' */
/** @typedef {{level: Level, name: string, text: string, detail?: string, advice?: string}} Health */

/**
 * @param {Pack} pack
 * @param {Bank} bank
 * @returns {Health}
 */
export function packHealth(pack, bank) {
  const { name } = pack;
  const alarms = worstFirst(pack.alarms).filter((a) => pack.online || a.name !== 'communication_lost');
  if (!pack.online) {
    if (bank.starting) return { name, level: 'info', text: 'Awaited' };
    if (pack.charge_limited_by.reason === 'control_stopped') return { name, level: 'fault', text: 'Not known' };
    if (pack.charge_limited_by.reason === 'pack_silent') {
      return { name, level: 'fault', text: pack.age_s === undefined ? 'Never heard' : `Silent for ${duration(pack.age_s)}` };
    }
  }
  if (alarms.length > 0) {
    const others = alarms.length > 1 ? `, and ${alarms.length - 1} more` : '';
    const advice = alarms.map((a) => pack.advice?.[a.name]).filter(Boolean).map((text) => `${capital(text)}.`).join(' ');
    return { name, level: alarms[0].level, text: capital(alarmText(alarms[0].name)) + others, advice };
  }
  if (!pack.online) return { name, level: 'fault', text: 'Offline' };
  if (!pack.charge_connected && !pack.discharge_connected) return { name, level: 'warning', text: 'Both switches open' };
  if (!pack.charge_connected) return { name, level: 'info', text: 'Charge switch open' };
  if (!pack.discharge_connected) return { name, level: 'warning', text: 'Discharge switch open' };
  const heldDirections = ['charge', 'discharge'].filter((direction) => held(pack[`${direction}_limited_by`]));
  if (heldDirections.length > 0) return { name, level: 'info', text: heldDirections.length > 1 ? 'Both limits held' : `${capital(heldDirections[0])} held` };
  return { name, level: 'ok', text: 'OK' };
}

/**
 * @param {Link} link
 * @returns {Health}
 */
export function linkHealth(link) {
  const counts = list(
    count(link.frames, 'frame'), count(link.timeouts, 'timeout'),
    link.bad_frames > 0 && count(link.bad_frames, 'bad frame'), link.refused > 0 && count(link.refused, 'refusal'),
    link.reconnects > 0 && count(link.reconnects, 'reconnect'),
  );
  return { name: link.name, level: link.up ? 'ok' : 'fault', text: link.up ? 'Up' : 'Down', detail: list(link.error, counts) };
}

/**
 * @param {Charger|undefined} charger
 * @returns {string}
 */
export function chargerText(charger) {
  if (!charger) return '';
  const output = charger.voltage_v !== undefined && `${figure(charger.voltage_v, 'V', 1)} at ${figure(charger.current_a, 'A', 1)}`;
  return list(charger.state, output, ...(charger.faults ?? []).map(words));
}

/**
 * @param {Inverter} inverter
 * @param {State} state
 * @returns {Health}
 */
export function inverterHealth(inverter, state) {
  const it = { name: inverter.protocol, detail: list(inverter.bank, inverter.link, chargerText(inverter.charger)) };
  if (inverter.yielding) return { ...it, level: 'info', text: 'Yielding to another sender' };
  if (!inverter.sending) {
    const starting = state.banks.some((b) => b.name === inverter.bank && b.starting);
    return { ...it, level: starting ? 'info' : 'fault', text: 'Not being served' };
  }
  if (inverter.charger?.faults?.length) return { ...it, level: 'warning', text: 'Charger fault' };
  if (inverter.heard) return { ...it, level: 'ok', text: 'Heard' };
  // Some inverters never speak, so only one that has stopped is a worry.
  if (inverter.heard_age_s === undefined) return { ...it, level: 'info', text: 'Served, never heard' };
  return { ...it, level: 'warning', text: `Silent for ${duration(inverter.heard_age_s)}` };
}

/**
 * @param {Modbus} port
 * @returns {Health[]} one for each client
 */
export function modbusHealth(port) {
  return port.clients.map((client) => {
    const it = {
      name: client.address,
      detail: list(
        port.tls && 'TLS', count(client.reads, 'read'), count(client.writes, 'write'), client.errors > 0 && count(client.errors, 'error'),
        count(client.connections, 'connection'), client.dropped_connections > 0 && `${client.dropped_connections.toLocaleString()} closed to make room`,
      ),
    };
    const read = client.last_read_age_s === undefined ? 'Has read nothing' : `Last read ${duration(client.last_read_age_s)} ago`;
    if (client.connections > port.max_connections / 4) {
      return { ...it, level: 'warning', text: 'Leaks connections', detail: list(read, it.detail) };
    }
    // One read by hand makes a client too, so silence is no worry.
    return { ...it, level: client.last_read_age_s < 60 ? 'ok' : 'info', text: read };
  });
}

/**
 * @param {Relay} relay
 * @returns {Health}
 */
export function relayHealth(relay) {
  const position = relay.on ? 'On' : 'Off';
  const it = { name: relay.name, detail: list(relay.bank, relay.coil_error) };
  if (relay.coil_error) return { ...it, level: 'warning', text: `${position}, but its coil is not set` };
  return { ...it, level: 'info', text: relay.stale ? `${position} for lack of data` : position };
}

/**
 * @param {Store} store
 * @returns {Health}
 */
export function storeHealth(store) {
  const detail = list(store.error, figure(store.size_bytes / 1e6, 'MB', 1), store.dropped > 0 && `${count(store.dropped, 'record')} lost`);
  return { name: 'State and history', level: store.up ? 'ok' : 'warning', text: store.up ? 'Storing' : 'Not being stored', detail };
}

/**
 * @param {Health} health
 * @returns {boolean}
 */
function amiss(health) {
  return health.level !== 'ok' && health.level !== 'info';
}

/**
 * @param {Bank} bank
 * @returns {Health[]} what is amiss in a bank, the worst first
 */
export function bankProblems(bank) {
  const { name } = bank;
  if (bank.charge_limited_by.reason === 'control_stopped') {
    return [{ name, level: 'fault', text: capital(why(bank.charge_limited_by, 'charge', bank)) }];
  }
  /** @type {Health[]} */
  const own = bank.alarms.filter((a) => !a.pack).map((a) => {
    const advice = bank.shunt?.advice?.[a.name];
    return { name, level: a.level, text: capital(alarmText(a.name)), advice: advice && `${capital(advice)}.` };
  });
  if (bank.control.disconnected) own.push({ name, level: 'warning', text: 'Disconnected by the controller' });
  return worstFirst([...own, ...bank.packs.map((p) => packHealth(p, bank)).filter(amiss)]);
}

/**
 * @param {State} state
 * @returns {Health[]} what is amiss anywhere, the worst first
 */
export function siteProblems(state) {
  const several = state.banks.length > 1;
  /** @type {(kind: string) => (health: Health) => Health} */
  const labelled = (kind) => (health) => ({ ...health, name: `${kind} ${health.name}` });
  return worstFirst([
    ...(state.links ?? []).map(linkHealth).map(labelled('Link')),
    ...state.banks.flatMap((bank) => bankProblems(bank).map((h) => (several && h.name !== bank.name ? labelled(`${bank.name} /`)(h) : h))),
    ...(state.inverters ?? []).map((i) => inverterHealth(i, state)).map(labelled('Inverter')),
    ...(state.modbus ?? []).flatMap(modbusHealth).map(labelled('Modbus client')),
    ...(state.relays ?? []).map(relayHealth).map(labelled('Relay')),
    ...(state.store ? [storeHealth(state.store)] : []),
  ].filter(amiss));
}
