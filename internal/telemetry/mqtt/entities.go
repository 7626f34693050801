package mqtt

import (
	"strings"

	"github.com/packbridge/packbridge/battery"
)

// entity is one line of a device in Home Assistant. No name from the configuration gets into a template.
type entity struct {
	// key ends the unique id, and so must never change.
	key, name, component string
	template, attributes string
	quantity
	options []battery.Stage
	// lasting entities stay true, and so available, while their bank or pack is offline.
	lasting, diagnostic bool
}

// quantity is how Home Assistant shows a number and keeps its statistics.
type quantity struct {
	deviceClass, unit, stateClass string
	decimals                      battery.Optional[int]
}

func measurement(deviceClass, unit string, decimals int) quantity {
	return quantity{deviceClass, unit, "measurement", battery.Known(decimals)}
}

var (
	volts       = measurement("voltage", "V", 2)
	cellVolts   = measurement("voltage", "V", 3)
	millivolts  = measurement("voltage", "mV", 0)
	amperes     = measurement("current", "A", 1)
	watts       = measurement("power", "W", 0)
	celsius     = measurement("temperature", "°C", 1)
	charge      = measurement("battery", "%", 0)
	percent     = measurement("", "%", 0)
	ampereHours = measurement("", "Ah", 1)
	count       = measurement("", "", 0)
	duration    = measurement("duration", "s", 0)
	energy      = quantity{"energy", "kWh", "total_increasing", battery.Known(2)}
)

// lookup is the expression for a dotted path. It gives None for an absent key, which Home Assistant
// shows as unknown; a template that failed would leave the old value standing.
func lookup(path string) string {
	return "value_json.get('" + strings.ReplaceAll(path, ".", "', {}).get('") + "')"
}

func sensor(key, name, path string, q quantity) entity {
	return entity{key: key, name: name, component: "sensor", template: "{{ " + lookup(path) + " }}", quantity: q}
}

func binary(key, name, path, deviceClass string) entity {
	return entity{
		key: key, name: name, component: "binary_sensor", quantity: quantity{deviceClass: deviceClass},
		template: "{{ 'ON' if " + lookup(path) + " else 'OFF' }}",
	}
}

func lasting(e entity) entity {
	e.lasting = true
	return e
}

func diagnostic(e entity) entity {
	e.diagnostic = true
	return e
}

// with shows keys of the payload as the entity's attributes.
func (e entity) with(paths ...string) entity {
	pairs := make([]string, len(paths))
	for i, path := range paths {
		pairs[i] = "'" + path[strings.LastIndex(path, ".")+1:] + "': " + lookup(path)
	}
	e.attributes = "{{ {" + strings.Join(pairs, ", ") + "} | tojson }}"
	return e
}

func limitedBy(key, name string) entity {
	return sensor(key, name, key+".reason", quantity{}).with(key+".pack", key+".alarm")
}

func stage() entity {
	e := sensor("stage", "Charge stage", "stage", quantity{deviceClass: "enum"})
	e.options = []battery.Stage{battery.Bulk, battery.Absorption, battery.Float, battery.Storage}
	return e
}

// alarm has the alarms as an attribute, and their advice as another while there is any.
func alarm(adviceKey string) entity {
	e := binary("alarm", "Alarm", "alarms", "problem")
	alarms, advice := "'alarms': "+lookup("alarms"), lookup(adviceKey)
	e.attributes = "{{ ({" + alarms + ", 'advice': " + advice + "} if " + advice + " else {" + alarms + "}) | tojson }}"
	return e
}

func relayEntity(name string) entity {
	return lasting(binary(identifier("relay", name), name, "on", "").with("stale", "coil_set"))
}

var (
	connectivity     = lasting(diagnostic(binary("online", "Online", "online", "connectivity")))
	stateOfCharge    = sensor("soc", "State of charge", "soc_pct", charge)
	stateOfHealth    = diagnostic(sensor("soh", "State of health", "soh_pct", percent))
	power            = sensor("power", "Power", "power_w", watts)
	capacity         = diagnostic(sensor("capacity", "Capacity", "capacity_ah", ampereHours))
	chargedEnergy    = lasting(sensor("charged_energy", "Energy charged", "total.charged_kwh", energy))
	dischargedEnergy = lasting(sensor("discharged_energy", "Energy discharged", "total.discharged_kwh", energy))
	chargeLimit      = sensor("charge_limit", "Charge limit", "charge_limit_a", amperes)
	dischargeLimit   = sensor("discharge_limit", "Discharge limit", "discharge_limit_a", amperes)
)

// A bank's limits last: without a live pack, 0 A is what inverters are really told.
var bankEntities = []entity{
	stateOfCharge,
	sensor("voltage", "Voltage", "voltage_v", volts),
	sensor("current", "Current", "current_a", amperes),
	power,
	sensor("remaining", "Remaining charge", "remaining_ah", ampereHours),
	sensor("time_to_empty", "Time to empty", "time_to_empty_s", duration),
	sensor("time_to_full", "Time to full", "time_to_full_s", duration),
	sensor("cell_min", "Lowest cell", "cell_min_v.value", cellVolts),
	sensor("cell_max", "Highest cell", "cell_max_v.value", cellVolts),
	sensor("temp_min", "Lowest temperature", "temp_min_c.value", celsius),
	sensor("temp_max", "Highest temperature", "temp_max_c.value", celsius),
	stage(),
	stateOfHealth, capacity, chargedEnergy, dischargedEnergy,
	lasting(chargeLimit), lasting(dischargeLimit),
	lasting(sensor("charge_voltage", "Charge voltage", "charge_voltage_v", volts)),
	lasting(limitedBy("charge_limited_by", "Charge limited by")),
	lasting(limitedBy("discharge_limited_by", "Discharge limited by")),
	lasting(binary("charge_allowed", "Charge allowed", "charge_allowed", "")),
	lasting(binary("discharge_allowed", "Discharge allowed", "discharge_allowed", "")),
	lasting(binary("charge_requested", "Charge requested", "charge_requested", "")),
	lasting(alarm("pack_advice")),
	lasting(diagnostic(sensor("packs_online", "Packs online", "packs_online", count))),
	connectivity,
}

var packEntities = []entity{
	stateOfCharge,
	sensor("voltage", "Voltage", "reading.voltage_v", volts),
	sensor("current", "Current", "reading.current_a", amperes),
	power,
	sensor("cell_min", "Lowest cell", "reading.cell_min_mv", millivolts),
	sensor("cell_max", "Highest cell", "reading.cell_max_mv", millivolts),
	sensor("temp_min", "Lowest temperature", "temp_min_c", celsius),
	sensor("temp_max", "Highest temperature", "temp_max_c", celsius),
	stateOfHealth, capacity,
	diagnostic(sensor("cycles", "Cycles", "cycles", count)),
	chargeLimit, dischargeLimit,
	binary("charge_connected", "Charge connected", "charge_connected", ""),
	binary("discharge_connected", "Discharge connected", "discharge_connected", ""),
	alarm("advice"), chargedEnergy, dischargedEnergy, connectivity,
}
