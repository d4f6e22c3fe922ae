# A target for each further scale of the configuration.

for scale in targets.scales:
    if scale != "paper":

        rule:
            name:
                scale
            input:
                targets.stamps(scale),
            localrule: True
            message:
                scale
