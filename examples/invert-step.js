// A processing step of your own, which turns each frame into its negative. See docs/processing.md.
//
//   framewell record --frames 10 --step-module examples/invert-step.js --step custom=invert

export default {
  name: 'invert',

  apply(image) {
    const { data, channels, bits } = image;
    const white = 2 ** bits - 1;
    // With two or four channels the last is alpha, which stays as it is.
    const colours = channels < 3 ? 1 : 3;
    for (let pixel = 0; pixel < data.length; pixel += channels) {
      for (let i = pixel; i < pixel + colours; i++) data[i] = white - data[i];
    }
    return image;
  },
};
