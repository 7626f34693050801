// Keeps the state fresh, and says so plainly when it is not.

import { address, ask, repeat } from './api.js';
import { el, show } from './dom.js';
import { clock, day, duration } from './format.js';
import { badge, sign } from './widgets.js';

/** @import { State } from './types.js' */

const POLL_MS = 1000;
const LOST_AFTER_MS = 5000;
// A slow link may be called lost for a while, but its answers are still taken.
const TIMEOUT_MS = 10000;

/**
 * @param {(state: State, lost: boolean) => void} draw is called with each new state, and with the last one when contact is lost
 * @returns {void}
 */
export function watchState(draw) {
  /** @type {State|undefined} */
  let state;
  // The wall clock, since a phone's monotonic one stops while it sleeps.
  let heardAtMs = Date.now();

  /** @returns {void} */
  function checkAge() {
    const ageMs = Date.now() - heardAtMs;
    // A hidden tab does not ask, so its title must claim nothing.
    if (document.hidden) document.title = 'packbridge';
    if (document.hidden || ageMs < LOST_AFTER_MS) return;
    const wasLost = document.body.classList.contains('lost');
    document.body.classList.add('lost');
    document.title = 'No contact · packbridge';
    show('contact', badge('fault', `No answer for ${duration(ageMs / 1000)}`));
    if (wasLost) return;
    const old = state ? `Everything below is from ${day(state.time)} ${clock(state.time)}, and may no longer be true. ` : '';
    show('lost', sign('fault'), el('p', el('strong', 'No contact with packbridge. '), old, 'Trying again…'));
    if (state) draw(state, true);
  }

  setInterval(checkAge, POLL_MS);
  repeat(async (current) => {
    const answer = await ask(address('state'), TIMEOUT_MS).catch(() => undefined);
    // The same time twice is a proxy's cache, and not the server.
    if (!current() || !answer?.banks || answer.time === state?.time) return POLL_MS;
    // Drawn apart from this task, so that a fault in drawing does not end the polling.
    queueMicrotask(() => {
      draw(answer, false);
      [state, heardAtMs] = [answer, Date.now()];
      document.body.classList.remove('lost');
      show('lost');
      show('contact', badge('ok', `Live, ${clock(answer.time)}`));
    });
    return POLL_MS;
  })();
}
