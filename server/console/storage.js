// What the console remembers in the browser. Storage may be forbidden or full; then it forgets.

/** @param {() => Storage} storage */
function tolerant(storage) {
  return {
    /** @param {string} key */
    get(key) {
      try {
        return storage().getItem(`liitu.${key}`);
      } catch {
        return null;
      }
    },
    /** @param {string} key @param {string | null} value */
    set(key, value) {
      try {
        storage().removeItem(`liitu.${key}`);
        if (value !== null) storage().setItem(`liitu.${key}`, value);
      } catch (error) {
        console.warn(`cannot remember ${key}`, error);
      }
    },
  };
}

export const preferences = tolerant(() => localStorage);
export const drafts = tolerant(() => sessionStorage);
