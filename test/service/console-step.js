// Measures a ramp that has a hole of NaN and an infinity, and fails on one frame.
export default {
  name: 'ramp',
  measure(_image, _options, { index }) {
    if (index === 70) throw new Error('<b>no mouse');
    return { height: index >= 20 && index < 40 ? NaN : index === 50 ? Infinity : index };
  },
};
