// The search matches the beginnings of words, so it misses a word that the manual spells otherwise.
// Each word of a query is therefore changed to the spelling that the manual uses most.
{
  const AMERICAN_TO_BRITISH = [
    [/([iy])z/, "$1s"], // optimize, analyze
    [/([a-z]{3})or/, "$1our"], // neighbor
    [/er(s?)$/, "re$1"], // center
    [/ered$/, "red"], // centered
    [/l(?=ed|ing)/, "ll"], // modeling
    [/ense/, "ence"], // license
    [/og(s?)$/, "ogue$1"], // catalog
    [/inum/, "inium"], // aluminum
  ];
  // An entry of a matrix, such as S11 or Z21, is found under the matrix's name.
  const MATRICES = { s: "S-parameters", z: "impedance matrix", y: "admittance matrix" };
  const WORD = /[\p{L}\p{N}]+/gu;
  const counts = new Map();

  function uses(beginning) {
    let total = 0;
    for (const [word, count] of counts) if (word.startsWith(beginning)) total += count;
    return total;
  }

  // "sidelobes" becomes "side lobes". Of several ways to split, take that with the commonest parts.
  function split(word) {
    let best = word;
    let most = 0;
    for (let at = 3; at < word.length; at++) {
      const [first, second] = [word.slice(0, at), commonest(word.slice(at))];
      const rarer = Math.min(counts.get(first) ?? 0, uses(second));
      if (rarer > most) [best, most] = [`${first} ${second}`, rarer];
    }
    return best;
  }

  function commonest(word) {
    const spellings = AMERICAN_TO_BRITISH.map(([from, to]) => word.replace(from, to));
    return spellings.reduce((best, each) => (uses(each) > uses(best) ? each : best), word);
  }

  function respell(typed) {
    const word = commonest(typed.toLowerCase());
    if (uses(word)) return word;
    return /^[syz]\d+$/.test(word) ? MATRICES[word[0]] : split(word);
  }

  // The theme posts its worker the index first, and then each query.
  window.Worker = class extends Worker {
    postMessage({ type, data }) {
      for (const { title, text } of data.items ?? []) {
        for (const word of `${title} ${text}`.toLowerCase().match(WORD) ?? []) {
          counts.set(word, (counts.get(word) ?? 0) + 1);
        }
      }
      if (data.input) data = { ...data, input: data.input.replace(WORD, respell) };
      super.postMessage({ type, data });
    }
  };
}
