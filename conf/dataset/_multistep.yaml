# The scaled series of the multi-step comparison. Its test windows have 5 inputs, the first of which starts at
# step 600, and the last window leaves out the final value: 385 origins, from 605 to 989.
defaults: [_catalogue, _self_]

credit: Chandra, Goyal and Gupta (no licence stated)
horizon: 10
origins: 385
split: {validation: 125, test: 394}
source:
  kind: columns
  length: 999
