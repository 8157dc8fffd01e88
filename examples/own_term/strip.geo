// A strip of 100 mm by 5 mm, clamped at both ends.
Point(1) = {0, 0, 0};
ends[] = Extrude {0, 0.005, 0} { Point{1}; Layers{1}; };
strip[] = Extrude {0.1, 0, 0} { Curve{ends[1]}; Layers{20}; Recombine; };
Physical Surface("strip") = {strip[1]};
Physical Curve("clamps") = {ends[1], strip[0]};
