# docs/configuration.md explains each key. Settings are checked against the plugins afterwards.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
properties:
  results: {type: string, default: results}
  add_methods: &names {type: array, items: {type: string}, default: []}
  add_metrics: *names
  add_systems: {type: array, items: {type: [string, object]}, default: []}
  only_experiments: *names
  only_methods: *names
  seeds: &count {type: integer, minimum: 1}
  references: *names
  paper_metrics: *names
  timeout: &timeout {type: number, minimum: 0}
  slowdown: &positive {type: number, exclusiveMinimum: 0, default: 1}
  grid: {enum: [sample, full], default: sample}
  run_studies: {type: boolean, default: true}
  settings: &settings {type: object, default: {}}
  method_settings: &settings_by_name {type: object, additionalProperties: {type: object}, default: {}}
  grids:
    type: object
    additionalProperties: &lists
      {type: object, additionalProperties: {type: array, minItems: 1}, default: {}}
  vary: {type: object, additionalProperties: {<<: *lists, minProperties: 1}, default: {}}
  experiments:
    type: object
    propertyNames: {pattern: "^[A-Za-z0-9_]+$"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [system, methods]
      properties:
        title: {type: string}
        suite: {type: string, default: paper}
        system: {type: string}
        system_settings: *settings
        for_each: *lists
        methods: *names
        vary: *lists
        varies: {type: string}
        grid: *lists
        metrics: *names
        settings: *settings
        method_settings: *settings_by_name
        floor: {type: boolean, default: true}  # whether the floor and the references are scored beside the runs
        relative_cost: {<<: *positive, default: 1.0}
  own_data:
    type: object
    additionalProperties: false
    properties:
      methods: *names
      baselines: *names
      driven_metrics: *names
      metrics: *names
      held_out: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      settings: *settings
  scales:
    type: object
    propertyNames: {pattern: "^[A-Za-z][A-Za-z0-9_]*$", not: {enum: [published, report]}}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [suite, seeds]
      properties:
        suite: {type: string}
        note: {type: string, default: ""}
        seeds: *count
        sample: *count
        for_each: {type: object, additionalProperties: *lists, default: {}}
        grid_size: {<<: *count, default: 8}
        search_size: *count
        folder: {type: string}
        rough_timing: {type: boolean, default: false}
        timeout: {<<: *timeout, default: 14400}
        settings: *settings
        method_settings: *settings_by_name
        experiment_seeds: {type: object, additionalProperties: *count, default: {}}
        experiment_settings: *settings_by_name
        system_settings: *settings
        studies:
          type: object
          default: {}
          additionalProperties:
            type: object
            additionalProperties: false
            properties:
              experiments: *names
              methods: *names
              alone: {type: boolean, default: false}
              options: *settings
  costs:
    type: object
    additionalProperties: false
    properties:
      per_job: {type: number}
      per_epoch: &seconds {type: object, additionalProperties: {type: number}}
      per_run: *seconds
      per_task: *seconds
