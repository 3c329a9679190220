// Draw each plot that the page has a section for.

document.body.classList.add("drawn");
const cut = unpackCut(DATA.cut);
for (const [section, plot, data] of [
  ["array", plotArray, DATA.array],
  ["array", plotAperture, DATA.aperture],
  ["pattern", plotPattern, cut],
  ["polar", plotPolar, cut],
  ["sphere", plotSphere, DATA.sphere],
  ["coupling", plotCoupling, DATA.coupling],
]) {
  if (data) plot(document.querySelector(`#${section} figure`), data);
}
