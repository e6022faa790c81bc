"""The environment `MCI/MultiSite-v0`."""

import functools

from mci_gym.envs.single import MciEnv, make_vector
from mci_gym.multi_site import viewer


class MultiSiteEnv(MciEnv):
    """Choose who goes to which hospital from each of several sites, and where vehicles go next.

    A free vehicle is at a *place*: its base, a site or a hospital. It stays there until it is sent.

    ## Actions
    `Discrete`, in three blocks; `mci_gym.View` turns actions into names and back.

    1. A *dispatch* (site, type, hospital, vehicle) is legal as in regional dispatch, with a vehicle
       that is free at that site. The vehicle is afterwards free at the hospital.
    2. A *drive* (place, site, vehicle) sends a free vehicle, empty, to another site, whether or not
       anyone waits there. The places are the base, the sites and the hospitals, in that order.
    3. The last action waits for one interval.

    Before a site's `time`, nobody is dispatched from it and no drive to it begins. The clock skips
    the moments at which only waiting is legal.

    ## Observation
    A float32 `Box`; `observation_fields` gives each quantity's slice. The hospitals' fields and
    `seats[...]` are those of regional dispatch.

    | Field | Meaning | Divided by |
    |---|---|---|
    | `clock` | time since the first incident | about the shortest evacuation |
    | `waiting[site][type]` | casualties who wait | their total |
    | `pending[...]` | 1 while a schedule's entry is still to come | |
    | `free[place][vehicle]` | vehicles that are free there | that type's total |
    | `to[place][vehicle]` | vehicles on a fixed trip there, by time left | the same |
    | `to[place][vehicle][from]` | on a random trip there, by the most time left | the same |
    | `loading[site]` | bays taken, now and ahead | the site's bays |
    | `survival[site][type]`, `seen_dead[site][type]` | f, and (1 - f) O, from the site's time | |

    ## Rewards
    A type's reward for each survivor, paid at the dispatch; with `reward="expected"`, its
    expectation. A drive earns nothing.

    ## Start and end
    The first decision is the first legal dispatch or drive from `start_time` on. The episode
    terminates when nobody is left, when no hospital can ever admit anyone who is, or at the
    horizon. It is never truncated.

    ## Info and arguments
    As in regional dispatch. The outcomes by type are summed over the sites.
    """

    problem = "multi-site"
    default_scenario = "three-sites"
    view = viewer.view


make_vector_env = functools.partial(make_vector, MultiSiteEnv)
