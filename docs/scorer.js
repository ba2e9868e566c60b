// Sphinx ranks a word in any subheading like one in the page's title. This puts the title first.
var Scorer = {
  score: ([, title, , , score]) => {
    const words = (new URLSearchParams(location.search).get("q") || "").toLowerCase().match(/\S+/g) || [];
    return score + (words.every((word) => title.toLowerCase().includes(word)) ? 10 : 0);
  },
  // Sphinx's own weights, which a scorer must give in full.
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
