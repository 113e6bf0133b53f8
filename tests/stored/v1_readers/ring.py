"""An invented network whose rows vsrplan 0.1.0 numbered differently."""

import pandapower as pp


def ring(load_mw=120):
    net = pp.create_empty_network(name="ring", sn_mva=100)
    pp.create_buses(net, 4, 220, min_vm_pu=0.9, max_vm_pu=1.1)
    limits = {"min_p_mw": 0, "min_q_mvar": -200, "max_q_mvar": 200}
    pp.create_ext_grid(net, 0, max_p_mw=500, **limits)
    for bus, on in ((1, False), (2, True), (3, True)):
        pp.create_gen(
            net, bus, 20, max_p_mw=10 * bus + 10, in_service=on, controllable=True, **limits
        )
    lines = (
        (0, 1, 1, False),
        (0, 1, 2, True),
        (0, 2, 1, True),
        (1, 2, 1, True),
        (2, 3, 1, True),
        (1, 3, 1, True),
    )
    for start, end, parallel, on in lines:
        pp.create_line_from_parameters(
            net,
            start,
            end,
            1,
            2,
            40,
            0,
            0.25,
            parallel=parallel,
            in_service=on,
            max_loading_percent=100,
        )
    pp.create_load(net, 1, load_mw, 10)
    pp.create_load(net, 3, 40, 5)
    pp.create_sgen(net, 1, 15)
    return net
