% Sorts the tuple `input` by merging, and derives `output`.
#const input = (5,3,8,1,9,2,7).

% Halving only takes lists apart, so it ends.
list(input).
halved(List,Left,Right) :- list(List), &halves[List](Left,Right).
list(Left;Right) :- halved(_,Left,Right).

% Merging makes new lists. It ends because each step is for a longer list than those before it.
sorted(List,Size,List) :- list(List), &size[List](Size), Size < 2.
sorted(List,Size,Merged) :- halved(List,Left,Right), &size[List](Size),
    sorted(Left,LeftSize,First), sorted(Right,RightSize,Second),
    LeftSize < Size, RightSize < Size, &merge[First,Second](Merged).

output(Sorted) :- sorted(input,_,Sorted).
#show output/1.
