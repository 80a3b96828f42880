defaults: [_generated, _self_]

name: labyrinth
summary: "Labyrinth chaos (generated stand-in for MOrdReD's FL labyr)"
source:
  system: labyrinth
