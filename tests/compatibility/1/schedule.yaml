version: 1
growth: 2
formula: [{ engine: strategy }]
safety: [{ engine: spacer }]
termination: [{ engine: t-cegar, seconds: 1 }, { engine: t-ice }]
general: []
