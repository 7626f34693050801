// The top of the page: is all well, on the whole site?

import { el, show } from './dom.js';
import { count, list } from './format.js';
import { siteProblems } from './health.js';
import { sign } from './widgets.js';

/** @import { Level, State } from './types.js' */

// More would push the figures off a phone's screen; each is shown again in its own row.
const MAX_LISTED = 5;

/**
 * @param {State} state
 * @param {boolean} lost
 * @returns {void}
 */
export function showStatus(state, lost) {
  if (lost) {
    show('status', el('div.verdict.info', sign('info'), el('h2', 'The present state is not known')));
    return;
  }
  const problems = siteProblems(state);
  const packs = state.banks.flatMap((b) => b.packs);
  /** @type {[Level, string]} */
  let [level, title] = state.banks.some((b) => b.starting) ? ['info', 'Starting'] : ['ok', 'All is well'];
  if (problems.length > 0) [level, title] = [problems[0].level, count(problems.length, 'problem')];
  const stops = state.banks.filter((b) => !b.starting).flatMap((b) => ['charge', 'discharge']
    .filter((direction) => b[`${direction}_limit_a`] === 0).map((direction) => `${b.name} may not ${direction}`));
  document.title = `${title} · packbridge`;
  show('status', el(`div.verdict.${level}`,
    sign(level),
    el('h2', title),
    el('p', list(`${packs.filter((p) => p.online).length} of ${count(packs.length, 'pack')} online`, ...stops)),
    problems.length > 0 && el('ul',
      problems.slice(0, MAX_LISTED).map((p) => el('li', sign(p.level), el('span', el('strong', p.name), ': ', p.text, p.advice && el('span.advice', p.advice)))),
      problems.length > MAX_LISTED && el('li', `and ${problems.length - MAX_LISTED} more`))));
}
