export default { name: 'patient', timeout: 600, measure: () => new Promise(() => {}) };
