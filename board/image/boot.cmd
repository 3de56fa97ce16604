# U-Boot chooses a root slot. board/image/runtime/boot_state.py is Linux's half of this.
# The build fills in each @NAME@.

# The state is not U-Boot's environment, which is one file on FAT. These defaults apply if both copies are corrupt.
setenv order "A B"
setenv slot_A good
setenv slot_B good
setenv format 1

${devtype} dev ${devnum}
setenv read_copy '${devtype} read ${kernel_addr_r} ${copy} 1 && env import -c ${kernel_addr_r} 0x200 format order slot_A slot_B'
setenv copy @FIRST_COPY@
setenv other_copy @SECOND_COPY@
if run read_copy; then true; else
	setenv copy @SECOND_COPY@
	setenv other_copy @FIRST_COPY@
	run read_copy
fi

# The copy that was read is written last, so that one of the two is always whole.
setenv save_state 'env export -c -s 0x200 ${kernel_addr_r} format order slot_A slot_B && ${devtype} write ${kernel_addr_r} ${other_copy} 1 && ${devtype} write ${kernel_addr_r} ${copy} 1'

setenv choose_slot 'if test ${slot} = A; then setenv part @PART_A@; setenv state ${slot_A}; else setenv part @PART_B@; setenv state ${slot_B}; fi'
setenv load_arguments 'load ${devtype} ${devnum}:${part} ${kernel_addr_r} /boot/@BOARD@.env && env import -t ${kernel_addr_r} ${filesize} arguments'
setenv load_kernel 'load ${devtype} ${devnum}:${part} ${kernel_addr_r} /boot/Image && load ${devtype} ${devnum}:${part} ${ramdisk_addr_r} /boot/initrd.img'
setenv set_bootargs 'setenv bootargs root=PARTUUID=@DISK_ID@-0${part} rauc.slot=${slot} ${arguments} ${trial}'
setenv boot_slot 'echo "Skymast: slot ${slot}, ${state}"; run load_arguments && run load_kernel && run set_bootargs && booti ${kernel_addr_r} ${ramdisk_addr_r}:${filesize} ${fdt_addr}'

for slot in ${order}; do
	run choose_slot
	if test ${state} = good; then
		# Nothing is written or counted, so no run of power cuts can mark a good slot bad.
		setenv trial
		run boot_slot
	elif test ${state} != bad; then
		setenv left
		if test ${state} = 3; then setenv left 2; fi
		if test ${state} = 2; then setenv left 1; fi
		if test ${state} = 1; then setenv left 0; fi
		if test -n "${left}"; then
			setenv slot_${slot} ${left}
			setenv trial skymast.trial
			run save_state && run boot_slot
		fi
		echo "Skymast: slot ${slot} did not come up, and is given up"
		setenv slot_${slot} bad
		run save_state
	fi
done

echo "Skymast: no good slot can be loaded, so any is tried"
setenv trial skymast.trial
for slot in ${order}; do
	run choose_slot
	run boot_slot
done
sleep 10
reset
