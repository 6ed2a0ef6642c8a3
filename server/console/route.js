// The address's fragment, `#/view?space=…&…`, which makes each view a link that can be shared.

export function currentRoute() {
  const [, view, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  const parameters = new URLSearchParams(query);
  return { view, space: parameters.get("space") || "default", parameters };
}

/**
 * A link within the console, to the current space unless `parameters` name another.
 *
 * @param {string} view
 * @param {Record<string, string>} parameters
 */
export function link(view, parameters = {}) {
  const entries = Object.entries({ space: currentRoute().space, ...parameters });
  return `#/${view}?${new URLSearchParams(entries.filter(([, value]) => value))}`;
}

/** Puts a view's state into the address without leaving it. @param {Record<string, string>} state */
export function remember(state) {
  history.replaceState(null, "", link(currentRoute().view, state));
}
