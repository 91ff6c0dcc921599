// Sphinx's search uses this in place of its own splitQuery. It drops single letters, because the "v" of "delta-v"
// and "v-infinity" would match nearly every page.
var splitQuery = (query) => {
  const terms = query.split(/[^\p{Letter}\p{Number}_]+/u).filter((term) => term);
  const words = terms.filter((term) => term.length > 1);
  return words.length ? words : terms;
};
