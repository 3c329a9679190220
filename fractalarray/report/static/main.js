// Draw each plot that the page has a section for.

document.body.classList.add("drawn");
const figureOf = (section) => document.querySelector(`#${section} figure`);
const cut = unpackCut(DATA.cut);
plotPattern(figureOf("pattern"), cut);
plotPolar(figureOf("polar"), cut);
if (DATA.array) plotArray(figureOf("array"), DATA.array);
if (DATA.aperture) plotAperture(figureOf("array"), DATA.aperture);
if (DATA.coupling) plotCoupling(figureOf("coupling"), DATA.coupling);

const showSolid = plotSolid(figureOf("view"), DATA.scene, DATA.sphere);
if (DATA.sphere) {
  const [maps, cells] = [unpackDepths(DATA.sphere.depths), DATA.sphere.rows * DATA.sphere.columns];
  const showSphere = plotSphere(figureOf("sphere"), DATA.sphere);
  const showMap = ({ map, beam_deg, lobe_deg }) => {
    const levels = maps.subarray(map * cells, (map + 1) * cells);
    showSolid(levels);
    showSphere(levels, beam_deg, lobe_deg);
  };
  if (DATA.scan) steerPatterns(document.querySelector("#controls"), DATA.scan, showMap);
  else showMap({ map: 0, beam_deg: DATA.sphere.beam_deg });
}
