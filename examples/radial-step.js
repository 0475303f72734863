// A step that measures the mean of each ring around a centre, such as a beam's. See docs/analysis.md.
//
//   framewell record --frames 10 --step-module examples/radial-step.js --step custom=radial,rings:64,ringWidth:8

export default {
  name: 'radial',
  anySamples: true,

  measure({ data, width, height, channels }, options) {
    const { x = (width - 1) / 2, y = (height - 1) / 2, rings = 64, ringWidth = 1, least = 0 } = options;
    const sums = new Float64Array(rings);
    const counts = new Float64Array(rings);
    for (let row = 0; row < height; row++) {
      for (let column = 0; column < width; column++) {
        const ring = Math.floor(Math.sqrt((column - x) ** 2 + (row - y) ** 2) / ringWidth);
        // Of a colour image, this is red.
        const sample = data[(row * width + column) * channels];
        // A detector's gaps are negative, or NaN.
        if (ring < rings && sample >= least) {
          sums[ring] += sample;
          counts[ring]++;
        }
      }
    }
    // A ring without a sample is NaN.
    return { profile: sums.map((sum, ring) => sum / counts[ring]) };
  },
};
